//! Feeding a site's diagnoser.

use std::path::Path;
use std::sync::Arc;

use super::{Event, Model};
use crate::budget::Budget;
use crate::error::Error;
use crate::model::TagId;
use crate::monitor::{Deployment, Diagnoser, Notice};
use crate::records::{Body, Vocabulary};
use crate::signals::Pipeline;
use crate::source::Source;
use crate::time::{Duration, Instant};

/// One site watching one copy of a plant. It does no I/O and reads no clock.
///
/// Give it records in the order in which they happened. Each call returns the notices that it leads to. Until
/// [`start`](Self::start), the plant may be in any reachable state. Clones share their tables, so clone a fresh
/// monitor for each copy of the plant.
#[derive(Clone, Debug)]
pub struct Monitor {
    pipeline: Pipeline,
    vocabulary: Arc<Vocabulary>,
    after_gap: bool,
    notices: Vec<Notice>,
}

impl Model {
    /// A monitor for one site, whose stamps are within `jitter` of the true times.
    pub fn monitor(&self, site: &str, jitter: Duration) -> Result<Monitor, Error> {
        let sites = [self.0.plant.site_named(site)?];
        Diagnoser::for_sites(&self.0, &sites, jitter, &Budget::default()).map(|mut it| Monitor::new(it.swap_remove(0)))
    }
}

impl Monitor {
    fn new(diagnoser: Arc<Diagnoser>) -> Self {
        let vocabulary = Arc::new(Vocabulary::new(diagnoser.plant().clone()));
        Self {
            pipeline: Pipeline::new(diagnoser).trusting_silent_tags(),
            vocabulary,
            after_gap: false,
            notices: Vec::new(),
        }
    }

    /// A monitor from one site's file, as `codiag synth` writes it.
    pub fn load(path: impl AsRef<Path>, jitter: Duration) -> Result<Self, Error> {
        let mut diagnosers =
            Deployment::new(&[Source::read(path.as_ref())?], None)?.diagnosers(&[], jitter, &Budget::default())?;
        Ok(Self::new(diagnosers.swap_remove(0)))
    }

    /// The model that it runs on.
    pub fn model(&self) -> Model {
        Model(self.pipeline.monitor.diagnoser().slicer().clone())
    }

    #[inline]
    fn feed(&mut self, ts: Instant, body: &Body) -> &[Notice] {
        self.feed_with(ts, body, None)
    }

    #[inline]
    fn feed_with(&mut self, ts: Instant, body: &Body, bad: Option<TagId>) -> &[Notice] {
        self.notices.clear();
        self.pipeline.feed(ts, body, bad, std::mem::take(&mut self.after_gap), &mut self.notices);
        &self.notices
    }

    /// The plant is in its initial state, repaired, with all clocks at zero.
    pub fn start(&mut self, ts: Instant) -> &[Notice] {
        self.feed(ts, &Body::Start)
    }

    /// `event` happened. One that the site does not observe only moves time on.
    ///
    /// # Panics
    ///
    /// It may, if `event` is of another model.
    #[inline]
    pub fn observe(&mut self, ts: Instant, event: Event) -> &[Notice] {
        self.feed(ts, &Body::Event(event.0))
    }

    /// A tag has this value, written as in a log: `true`, `97.5` or `auto`. The model's `[signals]` make the events.
    pub fn set_tag(&mut self, ts: Instant, tag: &str, value: &str) -> Result<&[Notice], Error> {
        let Some(tag) = self.vocabulary.tag_named(tag) else { return Ok(self.feed(ts, &Body::OtherTag)) };
        Ok(match self.vocabulary.plant.signals.tags[tag].read(value)? {
            Some(value) => self.feed(ts, &Body::Tag(tag, value)),
            None => self.feed_with(ts, &Body::OtherTag, Some(tag)),
        })
    }

    /// Nothing happened up to `ts`.
    pub fn heartbeat(&mut self, ts: Instant) -> &[Notice] {
        self.feed(ts, &Body::Heartbeat)
    }

    /// Records may be missing between the last one and the next.
    pub fn gap(&mut self) {
        self.after_gap = true;
    }

    /// When to call [`heartbeat`](Self::heartbeat) if nothing else comes first. No earlier one gives a notice.
    pub fn deadline(&self) -> Option<Instant> {
        self.pipeline.monitor.deadline()
    }

    /// The alarms that stand.
    pub fn alarms(&self) -> &[Notice] {
        self.pipeline.monitor.alarms()
    }
}
