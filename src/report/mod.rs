//! What people and their scripts see.

pub(crate) mod check;
mod dot;
pub(crate) mod export;
pub(crate) mod grouping;
pub(crate) mod html;
pub(crate) mod learn;
mod notice_json;
mod notice_text;
mod record;
pub(crate) mod stamps;
mod starter;
pub(crate) mod style;
pub(crate) mod synth;
pub(crate) mod tag_words;
pub(crate) mod wording;

pub(crate) use notice_json::{ExpectationJson, NoticeJson, alarm_id};
pub(crate) use notice_text::NoticeText;
pub(crate) use record::{Entry, line_of, record_line};
pub(crate) use starter::starter_model;
