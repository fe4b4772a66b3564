//! The little language of `when`, `do`, invariants and signals.

use crate::error::{Error, Result};
use crate::load::limits::MAX_DEPTH;
use crate::model::Operator;
use crate::source::{Source, Span};

/// By rising precedence.
const OPERATORS: [&[Operator]; 10] = {
    use Operator::*;
    [
        &[Or],
        &[And],
        &[Equal, Unequal],
        &[AtMost, AtLeast, Less, Greater],
        &[BitOr],
        &[BitXor],
        &[BitAnd],
        &[ShiftLeft, ShiftRight],
        &[Plus, Minus],
        &[Times, Divide, Remainder],
    ]
};
/// The levels that only conditions on tags have.
const BITWISE: std::ops::Range<usize> = 4..8;

/// What a condition on tags can call.
#[derive(Clone, Copy, Debug)]
pub(in crate::load) enum Function {
    Changed,
    Bit,
    Hex,
}

/// A string value in a file.
#[derive(Clone, Copy)]
pub(in crate::load) struct Snippet<'a> {
    pub source: &'a Source,
    pub value: &'a toml::Spanned<String>,
}

#[derive(Debug)]
pub(in crate::load) struct Node<'a> {
    pub form: Form<'a>,
    /// Within the snippet.
    pub span: Span,
    depth: usize,
}

#[derive(Debug)]
pub(in crate::load) enum Form<'a> {
    /// Digits, and the letters that follow them.
    Number(&'a str, &'a str),
    Truth(bool),
    Text(&'a str),
    Name(&'a str),
    Call(Function, Vec<Node<'a>>),
    Not(Box<Node<'a>>),
    Negate(Box<Node<'a>>),
    Binary(Operator, Box<[Node<'a>; 2]>),
}

impl<'a> Snippet<'a> {
    /// Gives `error` the place of `span` within the snippet.
    pub fn locate(&self, span: &Span, error: Error) -> Error {
        let whole = self.value.span();
        // With escapes in the string, offsets within it no longer match the file's.
        let span = match self.source.text[whole.clone()].rfind(self.value.as_ref()) {
            Some(start) => whole.start + start + span.start..whole.start + start + span.end,
            None => whole,
        };
        error.at(self.source.place(span))
    }

    pub fn error(&self, span: &Span, message: impl Into<String>) -> Error {
        self.locate(span, Error::input(message))
    }

    pub fn expression(self) -> Result<Node<'a>> {
        Parser::new(self).whole()
    }

    /// An expression on tags, which may also work on bits.
    pub fn condition(self) -> Result<Node<'a>> {
        Parser { has_bits: true, ..Parser::new(self) }.whole()
    }

    /// Reads `name = value`, any number of times, parted by `;` or `,`.
    pub fn assignments(self) -> Result<Vec<[Node<'a>; 2]>> {
        let mut parser = Parser::new(self);
        let mut assignments = Vec::new();
        while !parser.rest().is_empty() {
            let target = parser.atom()?;
            if parser.rest().starts_with("==") || !(parser.eat("=") || parser.eat(":=")) {
                return Err(parser.expected("`=`").help("an update looks like `count = count + 1`"));
            }
            assignments.push([target, parser.binary(0)?]);
            if !parser.eat(";") && !parser.eat(",") {
                break;
            }
        }
        parser.end().map(|()| assignments)
    }
}

struct Parser<'a> {
    snippet: Snippet<'a>,
    text: &'a str,
    at: usize,
    nesting: usize,
    has_bits: bool,
}

impl<'a> Parser<'a> {
    fn new(snippet: Snippet<'a>) -> Self {
        Self { snippet, text: snippet.value.as_ref(), at: 0, nesting: 0, has_bits: false }
    }

    fn whole(mut self) -> Result<Node<'a>> {
        let node = self.binary(0)?;
        self.end().map(|()| node)
    }

    /// What is left, after skipping blanks.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        self.at += if found { symbol.len() } else { 0 };
        found
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let taken = &rest[..rest.find(|c| !wanted(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn expected(&mut self, what: &str) -> Error {
        let found = self.rest().split_whitespace().next().unwrap_or("");
        let span = self.at..self.at + found.len();
        let error = match found {
            "" => self.snippet.error(&span, format!("expected {what}, but the text ends")),
            _ => self.snippet.error(&span, format!("expected {what}, found `{found}`")),
        };
        match found.to_lowercase().as_str() {
            "and" | "&" => error.help("did you mean `&&`?"),
            "or" | "|" => error.help("did you mean `||`?"),
            "=>" => error.help("did you mean `>=`?"),
            "=<" => error.help("did you mean `<=`?"),
            symbol if symbol.starts_with('=') => error.help("did you mean `==`?"),
            _ => error,
        }
    }

    fn end(&mut self) -> Result<()> {
        if self.rest().is_empty() { Ok(()) } else { Err(self.expected("an operator")) }
    }

    fn node(&self, start: usize, form: Form<'a>) -> Result<Node<'a>> {
        let depth = 1 + match &form {
            Form::Not(inner) | Form::Negate(inner) => inner.depth,
            Form::Call(_, arguments) => arguments.iter().map(|it| it.depth).max().unwrap_or(0),
            Form::Binary(_, sides) => sides[0].depth.max(sides[1].depth),
            _ => 0,
        };
        let span = start..self.text[..self.at].trim_end().len();
        if depth > MAX_DEPTH { Err(self.too_deep()) } else { Ok(Node { form, span, depth }) }
    }

    fn too_deep(&self) -> Error {
        self.snippet.error(&(self.at..self.at), format!("the expression is more than {MAX_DEPTH} operators deep"))
    }

    /// An expression whose operators are of precedence `level` or higher.
    fn binary(&mut self, level: usize) -> Result<Node<'a>> {
        self.rest();
        let start = self.at;
        let mut left = self.atom()?;
        loop {
            let (rest, levels) =
                (self.rest(), (0..OPERATORS.len()).filter(|at| self.has_bits || !BITWISE.contains(at)));
            let operators = levels.flat_map(|at| OPERATORS[at].iter().map(move |&operator| (at, operator)));
            let longest =
                operators.filter(|(_, it)| rest.starts_with(it.symbol())).max_by_key(|(_, it)| it.symbol().len());
            let Some((found, operator)) = longest.filter(|&(found, _)| found >= level) else { return Ok(left) };
            self.at += operator.symbol().len();
            let right = self.binary(found + 1)?;
            left = self.node(start, Form::Binary(operator, Box::new([left, right])))?;
        }
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Node<'a>>) -> Result<Node<'a>> {
        if self.nesting == MAX_DEPTH {
            return Err(self.too_deep());
        }
        self.nesting += 1;
        let node = parse(self);
        self.nesting -= 1;
        node
    }

    fn atom(&mut self) -> Result<Node<'a>> {
        let first = self.rest().chars().next();
        let start = self.at;
        let form = match first {
            _ if self.eat("(") => {
                let inner = self.nested(|parser| parser.binary(0))?;
                return if self.eat(")") { Ok(inner) } else { Err(self.expected("`)`")) };
            }
            _ if self.eat("!") => Form::Not(Box::new(self.nested(Self::atom)?)),
            _ if self.eat("-") => Form::Negate(Box::new(self.nested(Self::atom)?)),
            Some(quote @ ('\'' | '"' | '`')) => {
                self.at += 1;
                let inside = self.take_while(|c| c != quote);
                if !self.eat(&quote.to_string()) {
                    return Err(self.snippet.error(&(start..self.at), format!("this {quote} is never closed")));
                }
                if quote == '`' { Form::Name(inside) } else { Form::Text(inside) }
            }
            Some('0'..='9') => self.number(),
            Some(c) if c.is_alphabetic() || c == '_' => {
                match self.take_while(|c| c.is_alphanumeric() || c == '_' || c == '.') {
                    word if word.eq_ignore_ascii_case("true") => Form::Truth(true),
                    word if word.eq_ignore_ascii_case("false") => Form::Truth(false),
                    "changed" if self.eat("(") => self.call(Function::Changed)?,
                    "bit" if self.eat("(") => self.call(Function::Bit)?,
                    "hex" if self.eat("(") => self.call(Function::Hex)?,
                    name => Form::Name(name),
                }
            }
            _ => return Err(self.expected("a name or a number")),
        };
        self.node(start, form)
    }

    /// The arguments, after the opening bracket.
    fn call(&mut self, function: Function) -> Result<Form<'a>> {
        let mut arguments = vec![self.nested(|parser| parser.binary(0))?];
        while self.eat(",") {
            arguments.push(self.nested(|parser| parser.binary(0))?);
        }
        if self.eat(")") { Ok(Form::Call(function, arguments)) } else { Err(self.expected("`)`")) }
    }

    fn number(&mut self) -> Form<'a> {
        if self.has_bits && ["0x", "0X"].iter().any(|start| self.text[self.at..].starts_with(start)) {
            return Form::Number(self.take_while(char::is_alphanumeric), "");
        }
        let digits = self.take_while(|c| c.is_ascii_digit() || c == '.');
        let end = self.at;
        let spaced = self.take_while(|c| c == ' ');
        let unit = self.take_while(char::is_alphabetic);
        if spaced.is_empty() || unit.parse::<crate::time::TimeUnit>().is_ok() {
            return Form::Number(digits, unit);
        }
        self.at = end;
        Form::Number(digits, "")
    }
}
