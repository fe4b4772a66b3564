//! The results of `check` and `advise`.

mod advice;
mod columns;
mod json;
mod log;
mod run_json;
mod table;
mod text;

pub(crate) use advice::{AdviceText, advice_json};
pub(crate) use columns::{Columns, Line, Row, arranged};
pub(crate) use json::{DelayJson, answer_json, limit_json};
pub(crate) use log::witness_log;
pub(crate) use table::{Group, VerdictTable};
pub(crate) use text::{AnswerText, WarningText};
