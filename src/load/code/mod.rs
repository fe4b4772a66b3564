//! The C-like language of UPPAAL and TChecker: one lexer, one grammar of expressions, and one compiler.
//!
//! The compiler inlines functions and unrolls loops over types. What is left of a clock is a bound or a reset.

mod compile;
mod constant;
mod declare;
mod fixed;
mod grammar;
mod label;
mod lexer;
mod parser;
mod scope;
mod statement;
mod tree;

pub(super) use compile::Compiler;
pub(super) use declare::Argument;
pub(super) use lexer::Fragment;
pub(super) use parser::{Dialect, Parser};
pub(super) use scope::{Channel, ChannelId, Meaning, Reference, Scope, Type};
pub(super) use tree::*;
