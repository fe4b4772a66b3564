//! Code as it is written. Every span is in the file.

use std::rc::Rc;

use crate::model::Operator;
use crate::source::Span;

#[derive(Clone)]
pub(in crate::load) struct Name {
    pub text: String,
    pub span: Span,
}

pub(in crate::load) struct Node {
    pub form: Form,
    pub span: Span,
    pub(super) depth: usize,
}

pub(in crate::load) enum Form {
    Number(i64),
    Name(String),
    Index(Box<[Node; 2]>),
    Member(Box<Node>, Name),
    Call(Name, Vec<Node>),
    Not(Box<Node>),
    Binary(Operator, Box<[Node; 2]>),
    Choose(Box<[Node; 3]>),
    /// `i++` adds one and gives the old value.
    Assign {
        operator: Option<Operator>,
        sides: Box<[Node; 2]>,
        gives_old: bool,
    },
    /// `forall`, `exists` or `sum`: the body's value for each value of a name, joined by the operator.
    Over(Operator, Box<Declarator>, Box<Node>),
    /// The initial value of an array or a structure.
    List(Vec<Node>),
}

pub(in crate::load) enum Statement {
    Do(Node),
    Declare(Declaration),
    Block(Vec<Statement>),
    If(Node, Box<[Statement; 2]>),
    While {
        test: Node,
        body: Box<Statement>,
        tests_first: bool,
    },
    /// Runs once for each value of a name.
    Each(Declarator, Box<Statement>),
    Return(Option<Node>, Span),
}

pub(in crate::load) enum Declaration {
    Variables(Vec<Declarator>),
    Types(Vec<Declarator>),
    Function(Rc<Function>),
    /// Channels, each with its priority. `None` is the default.
    Priorities(Vec<(Option<Node>, usize)>),
}

pub(in crate::load) struct Function {
    /// The function's name, and the type of its result.
    pub result: Declarator,
    pub parameters: Vec<Declarator>,
    pub body: Statement,
}

pub(in crate::load) struct Declarator {
    pub name: Name,
    pub kind: Rc<Kind>,
    pub sizes: Vec<Size>,
    pub by_reference: bool,
    pub value: Option<Node>,
}

/// A type as it is written before a name.
pub(in crate::load) struct Kind {
    pub base: Base,
    pub constant: bool,
}

pub(in crate::load) enum Base {
    Int(Option<[Node; 2]>),
    Range(i32, i32),
    Clock,
    Channel { broadcast: bool, urgent: bool },
    Record(Vec<Declarator>),
    Named(Name),
    Void,
}

pub(in crate::load) enum Size {
    /// A number of elements, or the name of a type of indices.
    Count(Node),
    Indices(Kind),
}

impl Declarator {
    pub fn new(name: Name, kind: Rc<Kind>) -> Self {
        Self { name, kind, sizes: Vec::new(), by_reference: false, value: None }
    }
}
