//! Trouble with a source that leaves its sites blind, although records come in between.

use serde::{Deserialize, Serialize};

use super::ConnectedTime;
use crate::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TroubleKind {
    Unreadable,
    TimingOut,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Trouble {
    #[serde(rename = "ailment")]
    pub kind: TroubleKind,
    last: ConnectedTime,
    /// It keeps coming back, and is not taken to be over before then.
    pub until: Option<ConnectedTime>,
    /// No message has been read since.
    pub is_fresh: bool,
}

impl Trouble {
    /// Trouble `at` that time. It recurs if the `earlier` was no longer ago than `window`.
    pub fn new(earlier: Option<Self>, kind: TroubleKind, at: ConnectedTime, window: Duration) -> Self {
        let pause = earlier.filter(|it| it.kind == kind).map(|it| at - it.last).filter(|&pause| pause <= window);
        let until = pause.map(|pause| at + pause + pause).max(earlier.and_then(|it| it.until));
        Self { kind, last: at, until, is_fresh: true }
    }

    pub fn lasts(self) -> bool {
        self.until.is_some() || self.is_fresh && self.kind == TroubleKind::Unreadable
    }
}
