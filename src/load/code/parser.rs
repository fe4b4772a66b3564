//! The grammar of expressions, and the means by which each format reads the rest of its own.

use super::lexer::{Fragment, Token};
use super::tree::{Form, Name, Node};
use crate::error::{Error, Result};
use crate::load::limits;
use crate::load::limits::{LONGEST_NAME, MAX_DEPTH};
use crate::model::Operator;
use crate::source::{Source, Span};

/// By rising precedence.
const OPERATORS: [&[Operator]; 11] = {
    use Operator::*;
    [
        &[Or],
        &[And],
        &[BitOr],
        &[BitXor],
        &[BitAnd],
        &[Equal, Unequal],
        &[Less, AtMost, Greater, AtLeast],
        &[Least, Greatest],
        &[ShiftLeft, ShiftRight],
        &[Plus, Minus],
        &[Times, Divide, Remainder],
    ]
};

/// The level of `==` in [`OPERATORS`].
const COMPARISONS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::load) enum Dialect {
    Uppaal,
    TChecker,
}

pub(in crate::load) struct Parser<'a> {
    source: &'a Source,
    fragment: &'a Fragment,
    dialect: Dialect,
    next: Token<'a>,
    after_next: usize,
    last_end: usize,
    nesting: usize,
    tokens: usize,
}

impl<'a> Parser<'a> {
    /// Reads the whole of `fragment` with `parse`.
    pub fn whole<T>(
        source: &'a Source,
        fragment: &'a Fragment,
        dialect: Dialect,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut after_next = 0;
        let next = fragment.token(source, &mut after_next)?;
        let last_end = next.span.start;
        let mut parser = Self { source, fragment, dialect, next, after_next, last_end, nesting: 0, tokens: 0 };
        let parsed = parse(&mut parser)?;
        if parser.is_done() { Ok(parsed) } else { Err(parser.expected("an operator or the end")) }
    }

    pub fn peek(&self) -> &'a str {
        self.next.text
    }

    /// The tokens after the next one. They end early at one that is malformed.
    pub fn ahead(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let (source, fragment, mut at) = (self.source, self.fragment, self.after_next);
        std::iter::from_fn(move || Some(fragment.token(source, &mut at).ok()?.text).filter(|text| !text.is_empty()))
    }

    pub fn is_done(&self) -> bool {
        self.peek().is_empty()
    }

    pub fn advance(&mut self) -> Result<Span> {
        self.tokens += 1;
        limits::TOKENS.allow(self.tokens).map_err(|error| error.at(self.source.place(self.next.span.clone())))?;
        let next = self.fragment.token(self.source, &mut self.after_next)?;
        self.last_end = self.next.span.end;
        Ok(std::mem::replace(&mut self.next, next).span)
    }

    pub fn eat(&mut self, text: &str) -> Result<bool> {
        if self.peek() == text { self.advance().map(|_| true) } else { Ok(false) }
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text)? { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// An error at the next token.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.source.error(self.next.span.clone(), message)
    }

    pub fn expected(&self, what: &str) -> Error {
        match self.peek() {
            "" => self.error(format!("expected {what}, but the text ends")),
            "'" => self.error("clock rates and stopwatches are not supported"),
            "\"" => self.error("strings are not supported"),
            symbol @ ("**" | "xor") => self.error(format!("the operator `{symbol}` is not supported")),
            found => self.error(format!("expected {what}, found `{found}`")),
        }
    }

    pub fn is_name(text: &str) -> bool {
        text.starts_with(|c: char| c.is_alphabetic() || c == '_')
    }

    pub fn name(&mut self) -> Result<Name> {
        if !Self::is_name(self.peek()) {
            return Err(self.expected("a name"));
        }
        self.check_length(self.peek())?;
        Ok(Name { text: self.peek().into(), span: self.advance()? })
    }

    fn check_length(&self, name: &str) -> Result<()> {
        if name.len() <= LONGEST_NAME {
            Ok(())
        } else {
            Err(self.error(format!("a name can be {LONGEST_NAME} bytes long")))
        }
    }

    /// Items parted by commas, up to `end`, which is eaten. An empty `end` is the end of the code.
    pub fn list<T>(&mut self, end: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while self.peek() != end {
            items.push(item(self)?);
            if !self.eat(",")? {
                break;
            }
        }
        // Most lists have one item, and there may be very many of them.
        items.shrink_to_fit();
        if end.is_empty() { Ok(items) } else { self.expect(end).map(|()| items) }
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == MAX_DEPTH {
            return Err(self.too_deep());
        }
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    fn too_deep(&self) -> Error {
        self.error(format!("the code is nested more than {MAX_DEPTH} deep"))
    }

    pub fn start(&self) -> usize {
        self.next.span.start
    }

    /// A node that reaches from `start` to the last token read.
    pub fn node(&self, start: usize, form: Form) -> Result<Node> {
        let below = match &form {
            Form::Number(_) | Form::Name(_) => &[],
            Form::Member(inner, _) | Form::Not(inner) | Form::Over(_, _, inner) => std::slice::from_ref(&**inner),
            Form::Index(sides) | Form::Binary(_, sides) | Form::Assign { sides, .. } => &sides[..],
            Form::Choose(parts) => &parts[..],
            Form::Call(_, items) | Form::List(items) => &items[..],
        };
        if let Form::Name(name) = &form {
            self.check_length(name)?;
        }
        let depth = 1 + below.iter().map(|node| node.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH { Err(self.too_deep()) } else { Ok(Node { form, span: start..self.last_end, depth }) }
    }

    pub fn expression(&mut self) -> Result<Node> {
        self.nested(|parser| {
            let start = parser.start();
            let left = parser.binary(0)?;
            if parser.eat("?")? {
                let then = parser.expression()?;
                parser.expect(":")?;
                let form = Form::Choose(Box::new([left, then, parser.expression()?]));
                return parser.node(start, form);
            }
            let operator = match parser.peek().strip_suffix('=') {
                Some("" | ":") => None,
                Some(symbol) => OPERATORS.into_iter().flatten().copied().find(|known| known.symbol() == symbol),
                None => return Ok(left),
            };
            parser.advance()?;
            let sides = Box::new([left, parser.expression()?]);
            parser.node(start, Form::Assign { operator, sides, gives_old: false })
        })
    }

    /// The next token as an operator, with its level.
    fn operator(&self) -> Option<(usize, Operator)> {
        let symbol = match (self.dialect, self.peek()) {
            (Dialect::Uppaal, "or" | "imply") => "||",
            (Dialect::Uppaal, "and") => "&&",
            (_, symbol) => symbol,
        };
        let mut operators = OPERATORS.iter().enumerate().flat_map(|(level, it)| it.iter().map(move |&it| (level, it)));
        operators.find(|(_, operator)| operator.symbol() == symbol)
    }

    /// An expression whose operators are of precedence `level` or higher.
    fn binary(&mut self, level: usize) -> Result<Node> {
        let start = self.start();
        let mut left = self.unary()?;
        while let Some((found, operator)) = self.operator().filter(|&(found, _)| found >= level) {
            if self.peek() == "imply" {
                left = self.node(start, Form::Not(Box::new(left)))?;
            }
            self.advance()?;
            let right = self.nested(|parser| parser.binary(found + 1))?;
            left = self.node(start, Form::Binary(operator, Box::new([left, right])))?;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Node> {
        let (start, prefix) = (self.start(), self.peek());
        if !matches!((self.dialect, prefix), (_, "!" | "-" | "+" | "++" | "--") | (Dialect::Uppaal, "not")) {
            return self.postfix();
        }
        self.advance()?;
        // TChecker reads `!a == b` as `!(a == b)`.
        let level = if (self.dialect, prefix) == (Dialect::TChecker, "!") { COMPARISONS } else { OPERATORS.len() };
        let inner = self.nested(|parser| parser.binary(level))?;
        let form = match prefix {
            "not" if self.operator().is_some() && !Self::is_name(self.peek()) => {
                let error = self.error("versions of UPPAAL differ on whether the `not` before this covers it");
                return Err(error.help("add parentheses"));
            }
            "!" | "not" => Form::Not(Box::new(inner)),
            "-" => Form::Binary(Operator::Minus, Box::new([self.node(start, Form::Number(0))?, inner])),
            "+" => return Ok(inner),
            _ => self.step(prefix, inner, false)?,
        };
        self.node(start, form)
    }

    fn step(&self, symbol: &str, target: Node, gives_old: bool) -> Result<Form> {
        let one = self.node(target.span.start, Form::Number(1))?;
        let operator = Some(if symbol == "++" { Operator::Plus } else { Operator::Minus });
        Ok(Form::Assign { operator, sides: Box::new([target, one]), gives_old })
    }

    /// An operand with its indices and members.
    pub fn postfix(&mut self) -> Result<Node> {
        let start = self.start();
        let mut node = self.atom()?;
        loop {
            let symbol = self.peek();
            if !matches!(symbol, "[" | "." | "++" | "--") {
                return Ok(node);
            }
            self.advance()?;
            let form = match (symbol, node.form) {
                (".", Form::Name(name)) if self.dialect == Dialect::TChecker => {
                    let part = self.peek();
                    self.advance().map(|_| Form::Name(format!("{name}.{part}")))?
                }
                (".", Form::Number(_)) => return Err(self.error("floating-point numbers are not supported")),
                (".", form) => Form::Member(Box::new(Node { form, ..node }), self.name()?),
                ("[", form) => Form::Index(Box::new([Node { form, ..node }, self.expression_then("]")?])),
                (_, form) => self.step(symbol, Node { form, ..node }, true)?,
            };
            node = self.node(start, form)?;
        }
    }

    pub fn expression_then(&mut self, end: &str) -> Result<Node> {
        let node = self.expression()?;
        self.expect(end).map(|()| node)
    }

    fn atom(&mut self) -> Result<Node> {
        let start = self.start();
        let form = match (self.dialect, self.peek()) {
            (_, "(") => return self.advance().and_then(|_| self.expression_then(")")),
            (Dialect::TChecker, "if") => {
                self.advance()?;
                let (test, then) = (self.expression_then("then")?, self.expression_then("else")?);
                Form::Choose(Box::new([test, then, self.expression()?]))
            }
            (Dialect::Uppaal, truth @ ("true" | "false")) => {
                self.advance().map(|_| Form::Number((truth == "true").into()))?
            }
            (Dialect::Uppaal, "forall") => self.over(Operator::And)?,
            (Dialect::Uppaal, "exists") => self.over(Operator::Or)?,
            (Dialect::Uppaal, "sum") if self.ahead().nth(2) == Some(":") => self.over(Operator::Plus)?,
            (_, digits) if digits.starts_with(|c: char| c.is_ascii_digit()) => {
                let number = digits.parse().map_err(|_| self.error(format!("`{digits}` is not a 64-bit integer")))?;
                self.advance().map(|_| Form::Number(number))?
            }
            (_, word) if Self::is_name(word) => {
                let name = self.name()?;
                if self.eat("(")? { Form::Call(name, self.list(")", Self::expression)?) } else { Form::Name(name.text) }
            }
            _ => return Err(self.expected("a name or a number")),
        };
        self.node(start, form)
    }

    fn over(&mut self, operator: Operator) -> Result<Form> {
        self.advance()?;
        self.expect("(")?;
        let binder = self.binder()?;
        self.expect(")")?;
        Ok(Form::Over(operator, Box::new(binder), Box::new(self.expression()?)))
    }
}
