//! What kind of values one tag has.

use std::fmt;

use crate::model::TagValue;
use crate::text::Printable;

const LONGEST_TEXT: usize = 256;
/// A tag with more values than this is a counter, a measurement or free text, not a state.
const MOST_STATES: usize = 64;

#[derive(Debug, Default)]
pub(crate) struct TagSurvey {
    pub values: u64,
    pub changes: u64,
    /// How many values were of bad quality.
    pub bad: u64,
    range: Option<(f64, f64)>,
    /// Its different values, and one more if they are too many.
    states: Vec<TagValue>,
    /// How often it changed to a text.
    texts: u64,
    has_fraction: bool,
    /// How many changes added just one.
    increments: u64,
    rises: u64,
    last: Option<TagValue>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TagKind {
    /// It is zero or one other number, or the words for them. `is_bit` says that the other is 1.
    Switch {
        is_bit: bool,
    },
    /// It has a few values, which are whole numbers or words.
    State(Vec<TagValue>),
    /// A whole number that goes up, or an event, which counts how often it has come.
    Counter,
    Measurement {
        min: f64,
        max: f64,
    },
    Text,
}

impl TagSurvey {
    pub fn kind(&self) -> TagKind {
        // A rare text among numbers is a spoilt cell, and must not turn a switch into something else.
        let has_stray_text = self.texts * 20 <= self.changes;
        let numbers = self.states.iter().map(TagValue::as_number).filter(|it| it.is_some() || !has_stray_text);
        let others: Option<Vec<f64>> = numbers.filter(|it| *it != Some(0.0)).collect();
        let counts = |count: u64, tenths: u64| count * 10 >= self.changes * tenths;
        match (self.range, others.as_deref()) {
            _ if self.states.is_empty() => TagKind::Text,
            (_, Some([] | [1.0])) => TagKind::Switch { is_bit: true },
            (_, Some(&[other])) if other == -1.0 || self.states.len() == 2 && !self.has_fraction => {
                TagKind::Switch { is_bit: false }
            }
            (Some((min, max)), _) if self.has_fraction && has_stray_text => TagKind::Measurement { min, max },
            _ if self.texts == 0 && self.states.len() > 16 && counts(self.increments, 9) => TagKind::Counter,
            _ if self.states.len() <= MOST_STATES => TagKind::State(self.states.clone()),
            _ if self.texts == 0 && counts(self.rises, 9) => TagKind::Counter,
            (Some((min, max)), _) if self.texts == 0 => TagKind::Measurement { min, max },
            _ => TagKind::Text,
        }
    }

    #[inline]
    pub(super) fn note(&mut self, text: &str) {
        let value = TagValue::from_text(&text[..text.floor_char_boundary(LONGEST_TEXT)]);
        self.values += 1;
        if self.last.as_ref() == Some(&value) {
            return;
        }
        self.changes += u64::from(self.last.is_some());
        match value {
            TagValue::Number(number) => {
                self.has_fraction |= number.fract() != 0.0;
                self.range = Some(self.range.map_or((number, number), |(min, max)| (min.min(number), max.max(number))));
                if let Some(TagValue::Number(last)) = self.last {
                    self.increments += u64::from(number == last + 1.0);
                    self.rises += u64::from(number > last);
                }
            }
            TagValue::Text(_) => self.texts += 1,
        }
        if self.states.len() <= MOST_STATES && !self.states.contains(&value) {
            self.states.push(value.clone());
        }
        self.last = Some(value);
    }
}

/// Like "0.5 to 97.5 (values: 120, changes: 80)".
impl fmt::Display for TagSurvey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_LISTED: usize = 8;
        match (self.kind(), self.range) {
            (TagKind::Switch { .. }, _) => f.write_str("true or false")?,
            (TagKind::State(states), _) if states.len() <= MOST_LISTED => {
                write!(f, "{}", Printable(&states.iter().map(TagValue::to_string).collect::<Vec<_>>().join(", ")))?
            }
            _ if self.values == 0 => f.write_str("never good")?,
            (_, Some((min, max))) if self.texts == 0 => write!(f, "{min} to {max}")?,
            _ => f.write_str("text")?,
        }
        write!(f, " (values: {}, changes: {}", self.values, self.changes)?;
        if self.bad > 0 { write!(f, ", bad: {})", self.bad) } else { f.write_str(")") }
    }
}
