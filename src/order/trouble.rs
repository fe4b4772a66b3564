//! Trouble with a source that leaves its sites blind, although records come in between.

use serde::{Deserialize, Serialize};

use super::ConnectedTime;
use crate::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ailment {
    Unreadable,
    TimingOut,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Trouble {
    pub ailment: Ailment,
    last: ConnectedTime,
    /// It keeps coming back, and is not taken to be over before then.
    pub until: Option<ConnectedTime>,
    /// No message has been read since.
    pub is_fresh: bool,
}

impl Trouble {
    /// Trouble `at` that time. It recurs if the `earlier` was no longer ago than `window`.
    pub fn new(earlier: Option<Self>, ailment: Ailment, at: ConnectedTime, window: Duration) -> Self {
        let pause = earlier.filter(|it| it.ailment == ailment).map(|it| at - it.last).filter(|&pause| pause <= window);
        let until = pause.map(|pause| at + pause + pause).max(earlier.and_then(|it| it.until));
        Self { ailment, last: at, until, is_fresh: true }
    }

    pub fn lasts(self) -> bool {
        self.until.is_some() || self.is_fresh && self.ailment == Ailment::Unreadable
    }
}
