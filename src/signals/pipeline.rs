//! One site of one copy of a plant, fed with ordered records. `replay` and the daemon both drive this.

use std::sync::Arc;

use super::tags::Tags;
use super::unheard::{self, EVENTS_OF_GRACE, Unheard};
use crate::model::{EventId, Mode, ModeId, Signals, TagId, TagValue};
use crate::monitor::{Diagnoser, Missing, Notice, Seen, SiteMonitor};
use crate::records::Body;
use crate::text::listed;
use crate::time::{Duration, Instant};

/// A site's monitor, behind the signals that make its events. Sites share nothing, not even tag values.
#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub monitor: SiteMonitor,
    pub(super) tags: Tags,
    /// The tags that the site needs and that have no good value, sorted. The parts that rest on them are blind.
    pub(super) bad: Vec<TagId>,
    /// The modes that suspend something which the site watches.
    modes: Vec<ModeId>,
    pub(super) unheard: Unheard,
}

impl Pipeline {
    pub fn new(diagnoser: Arc<Diagnoser>) -> Self {
        let tags = Tags::new(&diagnoser.plant().signals);
        let mut pipeline = Self::of(SiteMonitor::new(diagnoser), tags);
        pipeline.update_modes();
        pipeline
    }

    /// For a caller that sets tags by their names in the model, so that one which it never sets has never changed.
    pub fn trusting_silent_tags(self) -> Self {
        Self { unheard: Unheard::default(), ..self }
    }

    pub(super) fn of(monitor: SiteMonitor, tags: Tags) -> Self {
        let modes = monitor.diagnoser().plant().signals.modes.entries().filter(|(_, mode)| monitor.heeds(mode));
        let modes = modes.map(|(id, _)| id).collect();
        let mut pipeline = Self { modes, monitor, tags, bad: Vec::new(), unheard: Unheard::default() };
        pipeline.unheard.tags = pipeline.signals().tags.ids().filter(|&tag| pipeline.needs(tag)).collect();
        pipeline.unheard.grace = if pipeline.unheard.tags.is_empty() { 0 } else { EVENTS_OF_GRACE };
        pipeline
    }

    pub(super) fn signals(&self) -> &Signals {
        &self.monitor.diagnoser().plant().signals
    }

    /// The events that the site observes and that are made from `tag`.
    fn events_of(&self, tag: TagId) -> impl Iterator<Item = EventId> {
        let (signals, site) = (self.signals(), self.monitor.diagnoser().site());
        signals.tags[tag].readers.iter().map(|&reader| signals.conditions[reader].0).filter(|&it| site.observes[it])
    }

    /// Takes in one record, which may say that a tag is `bad`. `after_gap` says that records may be missing before it.
    #[inline]
    pub fn feed(&mut self, ts: Instant, body: &Body, bad: Option<TagId>, after_gap: bool, notices: &mut Vec<Notice>) {
        if self.unheard.tags.is_empty() {
            self.take(ts, body, bad, after_gap, notices)
        } else {
            self.take_with_tags_unheard(ts, body, bad, after_gap, notices)
        }
    }

    /// Takes in that nothing was seen through `ts`.
    pub fn advance(&mut self, ts: Instant, notices: &mut Vec<Notice>) {
        if self.unheard.is_in_grace() {
            return self.within_grace(notices, |pipeline, notices| pipeline.monitor.advance(ts, notices));
        }
        self.monitor.advance(ts, notices);
    }

    fn take_with_tags_unheard(
        &mut self,
        ts: Instant,
        body: &Body,
        bad: Option<TagId>,
        after_gap: bool,
        notices: &mut Vec<Notice>,
    ) {
        let mut is_event = matches!(body, Body::Event(_));
        if self.unheard.is_in_grace() && !after_gap && self.monitor.deadline().is_some_and(|deadline| deadline < ts) {
            self.advance(ts - Duration::from_nanos(1), notices);
        }
        self.unheard.hears_tags |= matches!(body, Body::Tag(..) | Body::OtherTag);
        match (body, bad) {
            (Body::Tag(tag, value), _) => {
                is_event = self.tags.latest(*tag).is_some_and(|known| known != value) && self.needs(*tag);
                self.unheard.hear(*tag);
            }
            (_, Some(tag)) => self.unheard.hear(tag),
            // An event that comes as such needs no tag to make it, and a source that sends only events needs none at all.
            (Body::Event(event), _) if self.unheard.grace > 0 => {
                let made = self.signals().conditions.iter().filter(|(own, _)| own == event);
                let mut spared: Vec<_> = made.flat_map(|(_, condition)| condition.tags()).collect();
                let makes_events = |(tag, _): (TagId, _)| !self.signals().tags[tag].readers.is_empty();
                if !spared.is_empty() && !self.tags.known().any(makes_events) {
                    spared.clone_from(&self.unheard.tags);
                }
                spared.into_iter().for_each(|tag| self.unheard.hear(tag));
            }
            _ => {}
        }
        if !self.unheard.is_in_grace() || !is_event && self.monitor.deadline().is_none_or(|deadline| ts < deadline) {
            return self.take(ts, body, bad, after_gap, notices);
        }
        self.within_grace(notices, |pipeline, notices| pipeline.take(ts, body, bad, after_gap, notices));
    }

    /// Does `step`. If that would raise a notice, or the grace is over, the tags that have never come are first taken
    /// for bad: their silence proves nothing.
    #[cold]
    fn within_grace(&mut self, notices: &mut Vec<Notice>, step: impl Fn(&mut Self, &mut Vec<Notice>)) {
        self.unheard.grace -= 1;
        let (mut tried, mut said) = (self.clone(), Vec::new());
        step(&mut tried, &mut said);
        if said.is_empty() && self.unheard.grace > 0 {
            *self = tried;
            return;
        }
        self.unheard.grace = 0;
        self.bad = crate::id::sorted(self.bad.iter().chain(&self.unheard.tags).copied());
        self.hide_events();
        step(self, notices);
    }

    #[inline]
    fn take(&mut self, ts: Instant, body: &Body, bad: Option<TagId>, after_gap: bool, notices: &mut Vec<Notice>) {
        let missing = if after_gap { Missing::Anything } else { Missing::Nothing };
        if after_gap {
            self.lose_tags();
        }
        let seen = match (body, bad) {
            (Body::Tag(tag, value), _) => return self.feed_tag(ts, *tag, value, missing, notices),
            (_, Some(tag)) if self.needs(tag) => return self.feed_bad_tag(ts, tag, missing, notices),
            (Body::Start, _) => Seen::Start,
            (Body::Event(event), _) => Seen::Event(*event),
            (Body::Heartbeat | Body::OtherEvent(_) | Body::OtherTag, _) => Seen::Nothing,
        };
        self.monitor.record(ts, seen, missing, notices);
        if self.monitor.wants_levels() {
            self.apply_levels(ts, None, notices);
        }
    }

    fn feed_tag(&mut self, ts: Instant, tag: TagId, value: &TagValue, missing: Missing, notices: &mut Vec<Notice>) {
        let diagnoser = self.monitor.diagnoser();
        let mut change = self.tags.set(&diagnoser.plant().signals, tag, value.clone());
        // An event that may or may not have fired is one more thing that the gap hides.
        change.doubtful.retain(|event| diagnoser.site().observes[*event]);
        let was_bad = self.bad.binary_search(&tag).ok();
        if was_bad.is_some() {
            change.doubtful = self.events_of(tag).collect();
        }
        if !change.doubtful.is_empty() {
            // Where the tag hides one of its events, the order of any others is unknown too.
            change.doubtful.extend(change.fired);
            self.monitor.record(ts, Seen::Nothing, missing.or(&change.doubtful), notices);
        } else if let Some((&first, others)) = change.fired.split_first() {
            self.monitor.record(ts, Seen::Event(first), missing, notices);
            others.iter().for_each(|&event| self.monitor.record(ts, Seen::Event(event), Missing::Nothing, notices));
        } else {
            self.monitor.record(ts, Seen::Nothing, missing, notices);
        }
        for event in change.possible {
            self.monitor.observe_maybe(ts, event, self.signals().tags[tag].may_start_stale, notices);
        }
        if let Some(at) = was_bad {
            self.bad.remove(at);
            self.hide_events();
        }
        if !self.modes.is_empty() && self.signals().tags[tag].sets_mode {
            self.update_modes();
        }
        if change.is_news || self.monitor.wants_levels() {
            self.apply_levels(ts, change.is_news.then_some(tag), notices);
        }
    }

    #[cold]
    fn apply_levels(&mut self, ts: Instant, new: Option<TagId>, notices: &mut Vec<Notice>) {
        let (plant, tags) = (self.monitor.diagnoser().plant().clone(), &self.tags);
        let holds = |level| plant.signals.levels[level].condition.holds(&|tag| tags.trusted(tag), None);
        self.monitor.apply_levels(ts, new, |level| holds(level) == Some(false), notices);
    }

    fn holds(&self, mode: &Mode) -> Option<bool> {
        mode.condition.holds(&|tag| self.tags.latest(tag), None)
    }

    /// A mode that may hold suspends, since watching a machine in manual would give false alarms.
    #[cold]
    pub(super) fn update_modes(&mut self) {
        let may_hold = |&mode: &ModeId| self.holds(&self.signals().modes[mode]) != Some(false);
        let modes: Vec<_> = self.modes.iter().copied().filter(may_hold).collect();
        if modes != self.monitor.modes() {
            self.monitor.set_modes(modes);
        }
    }

    #[cold]
    pub(super) fn lose_tags(&mut self) {
        self.tags.lose();
        self.update_modes();
    }

    /// The events of `tag` that start a deadline and whose conditions hold, unless a level would tell the site so.
    pub fn unheeded_events(&self, tag: TagId) -> impl Iterator<Item = EventId> {
        let (plant, site) = (self.monitor.diagnoser().plant(), self.monitor.diagnoser().site());
        let readers = plant.signals.tags[tag].readers.iter().map(|&reader| &plant.signals.conditions[reader]);
        let holding =
            readers.filter(|(_, condition)| condition.holds(&|tag| self.tags.latest(tag), None) == Some(true));
        let is_unheeded =
            move |&event: &EventId| !self.monitor.shows(tag) && site.observes[event] && plant.starts_deadline(event);
        holding.map(|&(event, _)| event).filter(is_unheeded)
    }

    /// The modes that suspend the site or some of its devices, each with whether it is known to hold.
    pub fn suspensions(&self) -> impl Iterator<Item = (&Mode, bool)> {
        let modes = self.monitor.modes().iter().map(|&mode| &self.signals().modes[mode]);
        modes.map(|mode| (mode, self.holds(mode).is_some()))
    }

    #[cold]
    fn feed_bad_tag(&mut self, ts: Instant, tag: TagId, missing: Missing, notices: &mut Vec<Notice>) {
        let events: Vec<_> = self.events_of(tag).collect();
        self.monitor.record(ts, Seen::Nothing, missing.or(&events), notices);
        self.tags.forget(&self.monitor.diagnoser().plant().signals, tag);
        self.update_modes();
        if let Err(at) = self.bad.binary_search(&tag) {
            self.bad.insert(at, tag);
            self.hide_events();
        }
    }

    pub(super) fn hide_events(&mut self) {
        self.monitor.set_hidden(self.bad.iter().flat_map(|&tag| self.events_of(tag)).collect());
    }

    /// Whether this is a value of a tag that is bad, or that has never come.
    pub fn awaits(&self, body: &Body) -> bool {
        matches!(body, Body::Tag(tag, _) if self.bad.contains(tag) || self.unheard.tags.contains(tag))
    }

    /// Whether some part of the plant cannot be seen, for want of a good value.
    pub fn is_blind(&self) -> bool {
        !self.bad.is_empty()
    }

    /// Which tags keep it from seeing, if any do. `unread_tags` are tags that came and that no signal reads.
    pub fn why_blind<'a>(&self, unread_tags: impl Iterator<Item = &'a str>) -> Option<String> {
        let name = |&tag: &TagId| self.signals().tags[tag].name.as_str();
        let missing: Vec<_> = self.unheard.missing().iter().map(name).collect();
        let bad = self.bad.iter().filter(|tag| !self.unheard.missing().contains(tag));
        let bad = Some(listed(bad.map(|tag| format!("`{}`", name(tag)))))
            .filter(|it| !it.is_empty())
            .map(|it| format!("there is no good value of {it}"));
        let missing = (!missing.is_empty()).then(|| unheard::in_words(&missing, &Vec::from_iter(unread_tags)));
        missing.into_iter().chain(bad).reduce(|one, other| format!("{one}; {other}"))
    }

    pub fn bad_tags(&self) -> impl Iterator<Item = TagId> {
        self.bad.iter().copied()
    }

    /// Whether the site reads this tag, for an event, a level or a mode.
    pub fn needs(&self, tag: TagId) -> bool {
        self.events_of(tag).next().is_some()
            || self.monitor.shows(tag)
            || self.modes.iter().any(|&mode| self.signals().modes[mode].condition.tags().contains(&tag))
    }

    /// Forgets all but the alarms and the bad tags, as when records are missing and no one knows from when.
    pub fn lose_track(&mut self) {
        self.lose_tags();
        self.monitor.forget();
    }

    /// Records that would give a new pipeline the tag values that this one has.
    pub fn tag_values(&self) -> impl Iterator<Item = Body> {
        self.tags.known().map(|(tag, value)| Body::Tag(tag, value.clone()))
    }
}
