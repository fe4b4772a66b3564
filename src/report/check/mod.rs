//! The results of `check` and `advise`.

mod advice;
mod json;
mod lanes;
mod log;
mod run_json;
mod text;

pub(crate) use advice::{AdviceText, advice_json};
pub(crate) use json::{DelayJson, answer_json, limit_json};
pub(crate) use lanes::{Lanes, Line, Row};
pub(crate) use log::witness_log;
pub(crate) use text::{AnswerText, WarningText};
