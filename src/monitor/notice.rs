//! What a site says. Notices hold names, not ids, so they outlive the model that raised them.

use serde::{Deserialize, Serialize};

use crate::time::Instant;

/// Something that a site has concluded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// What was concluded.
    pub kind: NoticeKind,
    /// The site that concluded it.
    pub site: String,
    /// The fault type, unless the notice is [`NoticeKind::Inconsistent`].
    pub fault: Option<String>,
    /// The record that settled it, or the deadline that passed in silence.
    pub ts: Instant,
    /// How many earlier alarms had this same site, fault type and stamp. It keeps their ids apart.
    pub(crate) repeat: u32,
    /// Why.
    pub explanation: Explanation,
    /// In a notice that ends an alarm, the stamp of that alarm. All else but `kind` and `ts` is the alarm's too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub raised: Option<Instant>,
    /// The fault type's `severity` in the model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub severity: Option<String>,
    /// The fault type's `advice` in the model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// The tags of the suspect part.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
    /// The broader fault type that this is one case of, such as its device.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part_of: Option<String>,
}

/// The kinds of [`Notice`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum NoticeKind {
    /// Some run explains what the site saw, and every such run has the fault.
    Alarm,
    /// No run explains what the site saw: the model and the plant disagree.
    Inconsistent,
    /// An alarm has ended, because every explanation has had a repair since its last such fault.
    Recovered,
    /// An alarm has ended, because the plant has started afresh.
    Cleared,
}

/// The evidence for a [`Notice`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// What settled it.
    pub cause: Cause,
    /// What the site last saw, oldest first.
    pub observed: Vec<Observation>,
    /// What a plant without the fault could have done instead.
    pub expected: Vec<Expectation>,
    /// When the fault must have happened.
    pub fault_window: Option<FaultWindow>,
}

impl Explanation {
    /// What was seen while a plant without the fault still fitted, newest first.
    pub(crate) fn fitting(&self) -> impl Iterator<Item = &Observation> + Clone {
        self.observed.iter().rev().skip(usize::from(matches!(self.cause, Cause::Event(_) | Cause::Gap)))
    }
}

/// What ruled out the last explanation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Cause {
    /// This event came when it could not have.
    Event(String),
    /// Nothing came when something had to.
    Silence,
    /// More time passed, while records were missing, than any explanation could last.
    Gap,
    /// The values of the tags ruled it out.
    Levels,
}

/// One entry of a site's recent past.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Observation {
    /// Its stamp.
    pub ts: Instant,
    /// What it was.
    pub what: Sighting,
}

/// The kinds of [`Observation`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sighting {
    /// The plant started afresh.
    Start,
    /// The site began to watch a plant that could be in any state.
    Anywhere,
    /// Records were missing up to here.
    Gap,
    /// An event that the site observes.
    Event(String),
    /// A tag's first value, which may or may not have been this event.
    Maybe(String),
    /// An alarm ended.
    Recovered,
}

/// An event that could come next, and the stamps that it could have.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Expectation {
    /// The event's name.
    pub event: String,
    /// `None` if it could come at once.
    pub earliest: Option<Instant>,
    /// `None` if it has no deadline.
    pub latest: Option<Instant>,
}

/// In every run that explains the observations, a fault of the alarm's type happens within this time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FaultWindow {
    /// `None` if it may lie before all that the site remembers.
    pub earliest: Option<Instant>,
    /// No later than this.
    pub latest: Instant,
}
