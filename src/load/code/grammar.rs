//! The grammar of UPPAAL's types, declarations and statements.

use std::rc::Rc;

use super::Parser;
use super::tree::*;
use crate::error::Result;

const TYPE_WORDS: [&str; 11] =
    ["const", "meta", "urgent", "broadcast", "int", "bool", "clock", "chan", "struct", "void", "typedef"];

const UNSUPPORTED: [&str; 11] = [
    "double",
    "string",
    "scalar",
    "hybrid",
    "dynamic",
    "import",
    "switch",
    "break",
    "continue",
    "before_update",
    "after_update",
];

impl Parser<'_> {
    fn refuse_unsupported(&self) -> Result<()> {
        match self.peek() {
            word if UNSUPPORTED.contains(&word) => Err(self.error(format!("`{word}` is not supported"))),
            _ => Ok(()),
        }
    }

    fn kind(&mut self) -> Result<Kind> {
        let (mut constant, mut urgent, mut broadcast) = (false, false, false);
        loop {
            match self.peek() {
                "const" => constant = true,
                "urgent" => urgent = true,
                "broadcast" => broadcast = true,
                // Keeping a meta variable in the state costs memory, and changes no run.
                "meta" => {}
                _ => break,
            }
            self.advance()?;
        }
        self.refuse_unsupported()?;
        if (urgent || broadcast) && self.peek() != "chan" {
            return Err(self.expected("`chan`"));
        }
        if !Self::is_name(self.peek()) {
            return Err(self.expected("a type"));
        }
        let name = self.name()?;
        let base = match name.text.as_str() {
            "int" if self.eat("[")? => Base::Int(Some([self.expression_then(",")?, self.expression_then("]")?])),
            "int" => Base::Int(None),
            "bool" => Base::Range(0, 1),
            "clock" => Base::Clock,
            "chan" => Base::Channel { broadcast, urgent },
            "void" => Base::Void,
            "struct" => Base::Record(self.nested(Self::fields)?),
            _ => Base::Named(name),
        };
        Ok(Kind { base, constant })
    }

    fn fields(&mut self) -> Result<Vec<Declarator>> {
        let mut fields = Vec::new();
        self.expect("{")?;
        while !self.eat("}")? {
            let kind = Rc::new(self.kind()?);
            fields.extend(self.list(";", |parser| parser.declarator(&kind))?);
        }
        Ok(fields)
    }

    fn declarator(&mut self, kind: &Rc<Kind>) -> Result<Declarator> {
        let mut declarator = Declarator::new(self.name()?, kind.clone());
        while self.eat("[")? {
            declarator.sizes.push(match TYPE_WORDS.contains(&self.peek()) {
                true => Size::Indices(self.nested(Self::kind)?),
                false => Size::Count(self.expression()?),
            });
            self.expect("]")?;
        }
        Ok(declarator)
    }

    /// Like `i : id_t`.
    pub fn binder(&mut self) -> Result<Declarator> {
        let name = self.name()?;
        self.expect(":")?;
        Ok(Declarator::new(name, Rc::new(self.kind()?)))
    }

    pub fn parameter(&mut self) -> Result<Declarator> {
        let (kind, by_reference) = (Rc::new(self.kind()?), self.eat("&")?);
        Ok(Declarator { by_reference, ..self.declarator(&kind)? })
    }

    fn initial_value(&mut self) -> Result<Node> {
        let start = self.start();
        if !self.eat("{")? {
            return self.expression();
        }
        let items = self.nested(|parser| parser.list("}", Self::initial_value))?;
        self.node(start, Form::List(items))
    }

    /// Items up to `;`, each with the number of `<` before it. Others are parted by commas.
    pub fn ranked<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<(T, usize)>> {
        let (mut items, mut priority) = (Vec::new(), 0);
        loop {
            items.push((item(self)?, priority));
            if self.eat("<")? {
                priority += 1;
            } else if !self.eat(",")? {
                return self.expect(";").map(|()| items);
            }
        }
    }

    pub fn declaration(&mut self) -> Result<Declaration> {
        if (self.peek(), self.ahead().next()) == ("chan", Some("priority")) {
            self.advance().and(self.advance())?;
            let channel =
                |parser: &mut Self| if parser.eat("default")? { Ok(None) } else { parser.postfix().map(Some) };
            return self.ranked(channel).map(Declaration::Priorities);
        }
        let defines_types = self.eat("typedef")?;
        let kind = Rc::new(self.kind()?);
        if defines_types {
            return self.list(";", |parser| parser.declarator(&kind)).map(Declaration::Types);
        }
        if self.ahead().next() == Some("(") {
            let result = Declarator::new(self.name()?, kind);
            self.expect("(")?;
            let parameters = self.list(")", Self::parameter)?;
            return Ok(Declaration::Function(Rc::new(Function { result, parameters, body: self.block()? })));
        }
        let variable = |parser: &mut Self| {
            let declarator = parser.declarator(&kind)?;
            let value = (parser.eat("=")? || parser.eat(":=")?).then(|| parser.initial_value()).transpose()?;
            Ok(Declarator { value, ..declarator })
        };
        self.list(";", variable).map(Declaration::Variables)
    }

    pub fn declarations(&mut self) -> Result<Vec<Declaration>> {
        let mut declarations = Vec::new();
        while !self.is_done() {
            if !self.eat(";")? {
                declarations.push(self.declaration()?);
            }
        }
        Ok(declarations)
    }

    fn block(&mut self) -> Result<Statement> {
        let mut statements = Vec::new();
        self.expect("{")?;
        while !self.eat("}")? {
            statements.push(self.statement()?);
        }
        Ok(Statement::Block(statements))
    }

    /// Expressions parted by commas, up to `end`.
    pub fn effects(&mut self, end: &str) -> Result<Statement> {
        self.list(end, |parser| parser.expression().map(Statement::Do)).map(Statement::Block)
    }

    fn test(&mut self) -> Result<Node> {
        self.expect("(")?;
        self.expression_then(")")
    }

    fn statement(&mut self) -> Result<Statement> {
        self.refuse_unsupported()?;
        self.nested(|parser| {
            let (start, word) = (parser.start(), parser.peek());
            Ok(if word == "{" {
                parser.block()?
            } else if parser.eat("if")? {
                let (test, then) = (parser.test()?, parser.statement()?);
                let otherwise = if parser.eat("else")? { parser.statement()? } else { Statement::Block(Vec::new()) };
                Statement::If(test, Box::new([then, otherwise]))
            } else if parser.eat("while")? {
                Statement::While { test: parser.test()?, body: Box::new(parser.statement()?), tests_first: true }
            } else if parser.eat("do")? {
                let body = Box::new(parser.statement()?);
                parser.expect("while")?;
                let test = parser.test()?;
                parser.expect(";").map(|()| Statement::While { test, body, tests_first: false })?
            } else if parser.eat("for")? {
                parser.for_loop()?
            } else if parser.eat("return")? {
                let value = (!parser.eat(";")?).then(|| parser.expression_then(";")).transpose()?;
                Statement::Return(value, start..start + word.len())
            } else if parser.starts_declaration() {
                Statement::Declare(parser.declaration()?)
            } else {
                parser.effects(";")?
            })
        })
    }

    fn starts_declaration(&self) -> bool {
        let is_operand = |word: &str| Self::is_name(word) && !["not", "and", "or", "imply"].contains(&word);
        TYPE_WORDS.contains(&self.peek()) || is_operand(self.peek()) && self.ahead().next().is_some_and(is_operand)
    }

    fn for_loop(&mut self) -> Result<Statement> {
        self.expect("(")?;
        if self.ahead().next() == Some(":") {
            let binder = self.binder()?;
            self.expect(")")?;
            return Ok(Statement::Each(binder, Box::new(self.statement()?)));
        }
        let first =
            if self.starts_declaration() { Statement::Declare(self.declaration()?) } else { self.effects(";")? };
        let start = self.start();
        let test = if self.eat(";")? { self.node(start, Form::Number(1))? } else { self.expression_then(";")? };
        let step = self.effects(")")?;
        let body = Box::new(Statement::Block(vec![self.statement()?, step]));
        Ok(Statement::Block(vec![first, Statement::While { test, body, tests_first: true }]))
    }
}
