//! Runs the real monitors over recordings that the bounds were not set from, and counts their alarms.

use std::sync::Arc;

use super::device::{Basis, Device};
use super::recordings::{Recordings, StretchId};
use super::write::Frame;
use crate::budget::Budget;
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::model::{ANY_FAULT, Plant, TagId};
use crate::monitor::{Deployment, Diagnoser, NoticeKind};
use crate::records::Body;
use crate::signals::Pipeline;
use crate::source::Source;
use crate::time::{Duration, Instant};
use crate::{load, parallel};

const FOLDS: usize = 4;
/// Of longer recordings, only the start of each stretch is run, so that all together have about this many changes.
const MOST_CHANGES: usize = 500_000;

/// The alarms of a model on healthy recordings.
#[derive(Default)]
pub(crate) struct Trial {
    /// How much of the recordings was run.
    pub length: Duration,
    /// The instant of each alarm, and the name of its device. They are in the order of time.
    pub alarms: Vec<(Instant, String)>,
}

impl Trial {
    /// Leaves out each share of the stretches in turn.
    pub(super) fn leaving_out(devices: &[Device], frame: &Frame, margin: f64, recordings: &Recordings) -> Result<Self> {
        if devices.is_empty() {
            return Ok(Self::default());
        }
        let folds: Vec<_> = (0..FOLDS.min(recordings.stretches.len())).collect();
        let trials = parallel::map(&folds, true, |&fold| {
            let is_left_out = |stretch: StretchId| stretch.index() % FOLDS == fold;
            let text = frame.model(devices, Basis { counts: &|stretch| !is_left_out(stretch), margin });
            let plant = Arc::new(load::from_sources(&[Source::new("the learnt model", text)])?);
            Self::of(&plant, recordings, recordings.stretches.ids().filter(|&it| is_left_out(it)))
        });
        let mut all = Self::default();
        for trial in trials {
            let Self { length, alarms } = trial?;
            all.length = all.length + length;
            all.alarms.extend(alarms);
        }
        all.alarms.sort();
        Ok(all)
    }

    pub(super) fn of(
        plant: &Arc<Plant>,
        recordings: &Recordings,
        stretches: impl Iterator<Item = StretchId>,
    ) -> Result<Self> {
        let budget = Budget::new(None, Some(Budget::default_bytes()));
        let diagnosers = Deployment::new(&[], Some(plant.clone()))?.diagnosers(&[], Duration::ZERO, &budget)?;
        let tags: IdVec<TagId, _> = plant.signals.tags.iter().map(|tag| recordings.tag_named(&tag.name)).collect();
        let changes: usize = recordings.tags.iter().map(|tag| tag.changes.len()).sum();
        let share = (MOST_CHANGES as f64 / changes as f64).min(1.0);
        let mut trial = Self::default();
        for stretch in stretches.map(|stretch| &recordings.stretches[stretch]) {
            let length = recordings.length_of(stretch).scaled(share);
            let end = if share < 1.0 { recordings.after(stretch.start, length) } else { stretch.end };
            trial.length = trial.length + length;
            let records = records(recordings, &tags, stretch.start, end);
            diagnosers.iter().for_each(|diagnoser| trial.run(diagnoser, &records));
        }
        trial.alarms.sort();
        trial.alarms.dedup();
        Ok(trial)
    }

    fn run(&mut self, diagnoser: &Arc<Diagnoser>, records: &[(Instant, Body, Option<TagId>)]) {
        let (mut pipeline, mut notices) = (Pipeline::new(diagnoser.clone()), Vec::new());
        records.iter().for_each(|(at, body, bad)| pipeline.feed(*at, body, *bad, false, &mut notices));
        // A device's own name always comes, and no later than that of its fault.
        let alarms = notices.into_iter().filter(|it| it.kind == NoticeKind::Alarm && it.part_of.is_none());
        let named = alarms.filter_map(|alarm| Some((alarm.ts, alarm.fault.filter(|fault| fault != ANY_FAULT)?)));
        self.alarms.extend(named.map(|(at, fault)| (at, fault.split('.').next().unwrap_or_default().to_owned())));
    }
}

/// What a gateway would send that joins at `start`: the value of each tag, then the changes until `end`.
fn records(
    recordings: &Recordings,
    tags: &IdVec<TagId, Option<TagId>>,
    start: Instant,
    end: Instant,
) -> Vec<(Instant, Body, Option<TagId>)> {
    let mut records = Vec::new();
    for (tag, history) in tags.entries().filter_map(|(tag, known)| Some((tag, &recordings.tags[(*known)?]))) {
        let first = history.changes.partition_point(|change| change.at < start);
        let standing = history.changes[..first].last().filter(|&&change| history.value(change).is_some());
        let changes = standing.into_iter().chain(history.changes[first..].iter().take_while(|change| change.at <= end));
        records.extend(changes.map(|&change| match history.value(change) {
            Some(value) => (change.at.max(start), Body::Tag(tag, value.clone()), None),
            None => (change.at, Body::OtherTag, Some(tag)),
        }));
    }
    records.sort_by_key(|&(at, ..)| at);
    // Each recording ends with the loss of every value, and the silence until then must count.
    records.retain(|&(at, _, bad)| at < end || bad.is_none());
    records.push((end, Body::Heartbeat, None));
    records
}
