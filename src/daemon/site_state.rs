//! One site's present state, as the retained topic, the status page and the metrics show it.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

use super::Setup;
use super::state::{EndedAlarm, Ending, PlantCopy, PlantName};
use crate::monitor::{Diagnoser, Expectation, Notice, telling};
use crate::order::{Blindness, Partition, Rules, TroubleKind};
use crate::records::{Spelling, Stamp};
use crate::report::{ExpectationJson, NoticeJson};
use crate::text::listed;

const UNHEARD: &str = "a source has sent nothing yet";
const IN_GAP: &str = "records may be missing, and none has come since";

/// The first of these that holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Condition {
    Alarmed,
    Blind,
    Inconsistent,
    Suspended,
    Healthy,
}

/// It serializes as the retained state, with what changes often added.
#[derive(Debug)]
pub(crate) struct SiteState {
    pub plant: PlantName,
    pub site: String,
    pub diagnoser: Arc<Diagnoser>,
    pub alarms: Vec<Notice>,
    /// The latest first.
    pub ended: Vec<EndedAlarm>,
    /// The names of the site or its devices, where a mode is known to suspend them.
    pub suspended: Vec<String>,
    /// In words, if it is blind.
    pub why_blind: Option<String>,
    pub inconsistent: bool,
    /// Why it is inconsistent, if that is still known.
    pub unexplained: Option<Box<Notice>>,
    pub engine: Option<&'static str>,
    pub widened: bool,
    pub estimate_size: usize,
    /// The latest stamp taken in.
    pub now: Option<Stamp>,
    pub spelling: Spelling,
    pub expected: Vec<Expectation>,
    /// How many alarms of each fault type it has raised, for those that it has.
    pub raised: Vec<(String, u64)>,
    pub inconsistencies: u64,
}

/// The part of a state that changes seldom.
#[derive(Serialize)]
struct Retained<'a> {
    plant: &'a str,
    site: &'a str,
    state: Condition,
    blind: bool,
    engine: Option<&'static str>,
    widened: bool,
    alarms: Vec<NoticeJson<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    suspended: &'a [String],
}

#[derive(Serialize)]
struct Full<'a> {
    #[serde(flatten)]
    retained: Retained<'a>,
    ts: Option<Box<RawValue>>,
    expected: Vec<ExpectationJson<'a>>,
    estimate_size: usize,
    why_blind: Option<&'a str>,
    unexplained: Option<NoticeJson<'a>>,
    ended: Vec<EndedJson<'a>>,
}

#[derive(Serialize)]
struct EndedJson<'a> {
    id: &'a str,
    fault: &'a str,
    part_of: Option<&'a str>,
    severity: Option<&'a str>,
    raised: Option<Box<RawValue>>,
    ended: Option<Box<RawValue>>,
    how: Ending,
}

impl<'a> From<&'a EndedAlarm> for EndedJson<'a> {
    fn from(alarm: &'a EndedAlarm) -> Self {
        let [raised, ended] =
            [alarm.raised, alarm.ended].map(|at| RawValue::from_string(alarm.spelling.write_json(at)).ok());
        let (part_of, severity) = (alarm.part_of.as_deref(), alarm.severity.as_deref());
        Self { id: &alarm.id, fault: &alarm.fault, part_of, severity, raised, ended, how: alarm.how }
    }
}

impl Condition {
    pub const ALL: [Self; 5] = [Self::Alarmed, Self::Blind, Self::Inconsistent, Self::Suspended, Self::Healthy];
}

impl SiteState {
    pub(super) fn all(setup: &Setup, plant: &PlantName, copy: &PlantCopy) -> Arc<[Self]> {
        let mut raised = FxHashMap::<&str, Vec<_>>::default();
        for (site, fault, count) in &copy.counts.alarms {
            raised.entry(site).or_default().push((fault.clone(), *count));
        }
        let inconsistencies: FxHashMap<_, _> = copy.counts.inconsistent.iter().map(|it| (&it.0[..], it.1)).collect();
        let plant_type = &setup.plant_types[copy.plant_type];
        let state = |(name, position, site): (&str, usize, usize)| {
            let (partition, rules) = (&copy.partitions[position], &plant_type.partitions[position]);
            let monitor = &partition.pipelines()[site].monitor;
            let suspensions = partition.pipelines()[site].suspensions();
            let (why_blind, inconsistent) = (why_blind(copy, partition, rules, site), partition.is_inconsistent(site));
            Self {
                plant: plant.clone(),
                site: name.to_owned(),
                diagnoser: monitor.diagnoser().clone(),
                alarms: partition.alarms(site).cloned().collect(),
                ended: copy.ended.0.iter().rev().filter(|alarm| alarm.site == name).cloned().collect(),
                suspended: suspensions.filter(|&(_, is_known)| is_known).map(|(mode, _)| mode.name.clone()).collect(),
                inconsistent,
                unexplained: partition.last_inconsistency(site).filter(|_| inconsistent).cloned().map(Box::new),
                engine: monitor.engine(),
                widened: monitor.is_widened(),
                estimate_size: monitor.estimate_size(),
                now: partition.now(),
                spelling: partition.spelling(),
                expected: if why_blind.is_some() { Vec::new() } else { monitor.expected() },
                why_blind,
                raised: raised.remove(name).unwrap_or_default(),
                inconsistencies: inconsistencies.get(name).copied().unwrap_or(0),
            }
        };
        plant_type.sites().map(state).collect()
    }

    pub fn model(&self) -> &str {
        &self.diagnoser.plant().name
    }

    /// One alarm for each cause.
    pub fn telling_alarms(&self) -> impl Iterator<Item = &Notice> {
        telling(self.alarms.iter())
    }

    pub fn is_blind(&self) -> bool {
        self.why_blind.is_some()
    }

    /// Why it is blind, unless that is the usual state after a start or an outage.
    pub(super) fn lasting_blindness(&self) -> Option<&str> {
        self.why_blind.as_deref().filter(|why| ![UNHEARD, IN_GAP].contains(why))
    }

    pub fn condition(&self) -> Condition {
        match self {
            _ if !self.alarms.is_empty() => Condition::Alarmed,
            Self { why_blind: Some(_), .. } => Condition::Blind,
            Self { inconsistent: true, .. } => Condition::Inconsistent,
            _ if !self.suspended.is_empty() => Condition::Suspended,
            _ => Condition::Healthy,
        }
    }

    fn retained(&self) -> Retained<'_> {
        let Self { plant, site, engine, widened, .. } = self;
        let alarms = self.alarms.iter().map(|alarm| NoticeJson::new(plant, alarm, self.spelling)).collect();
        Retained {
            plant,
            site,
            state: self.condition(),
            blind: self.is_blind(),
            engine: *engine,
            widened: *widened,
            alarms,
            suspended: &self.suspended,
        }
    }

    pub(super) fn retained_json(&self) -> String {
        serde_json::to_string(&self.retained()).expect("stamps are spelt as valid JSON")
    }

    /// Whether the retained state is the same for both.
    pub(super) fn looks_like(&self, other: &Self) -> bool {
        let looks = |state: &Self| (state.condition(), state.is_blind(), state.engine, state.widened);
        looks(self) == looks(other) && self.alarms == other.alarms && self.suspended == other.suspended
    }
}

impl Serialize for SiteState {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let ts = self.now.and_then(|now| RawValue::from_string(now.spelling.write_json(now.instant)).ok());
        let expected = self.expected.iter().map(|expected| ExpectationJson::new(expected, self.spelling)).collect();
        let unexplained = self.unexplained.as_ref().map(|notice| NoticeJson::new(&self.plant, notice, self.spelling));
        let (estimate_size, why_blind) = (self.estimate_size, self.why_blind.as_deref());
        let ended = self.ended.iter().map(EndedJson::from).collect();
        Full { retained: self.retained(), ts, expected, estimate_size, why_blind, unexplained, ended }
            .serialize(serializer)
    }
}

/// `site` is a position in the partition.
fn why_blind(copy: &PlantCopy, partition: &Partition, rules: &Rules, site: usize) -> Option<String> {
    let pipeline = &partition.pipelines()[site];
    let unknown = pipeline.suspensions().filter(|&(_, is_known)| !is_known);
    let modes = listed(unknown.map(|(mode, _)| &mode.name));
    Some(match partition.blindness(rules) {
        Some(Blindness::Trouble(TroubleKind::Unreadable)) => "a source's messages cannot be read".into(),
        Some(Blindness::Trouble(TroubleKind::TimingOut)) => {
            "a source keeps timing out, so its `heartbeat_timeout` may be too short".into()
        }
        Some(Blindness::SourceDown) => "a source is down".into(),
        Some(Blindness::SourceUnheard) => UNHEARD.into(),
        _ if let Some(why) = pipeline.why_blind(copy.unread_tags()) => why,
        Some(Blindness::InGap) => IN_GAP.into(),
        None if !modes.is_empty() => format!("the mode of {modes} is not known"),
        None => return None,
    })
}
