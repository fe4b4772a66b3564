//! Widens the bounds of a model that new healthy recordings break, and leaves the rest of its text as it is.

use std::path::Path;
use std::sync::Arc;

use super::device::{Basis, Bound, Bounds, Device, Timing};
use super::edit::{DEFAULT_SKEW, DeviceText};
use super::findings::{Findings, Watched};
use super::logs::Logs;
use super::margin::Evidence;
use super::measure::Key;
use super::recordings::Recordings;
use super::shape::Shape;
use super::trace::{FirstValues, Sample, quantile};
use super::trial::Trial;
use super::write::{rough, seen};
use crate::digest::digest_of;
use crate::error::{Error, Result};
use crate::load;
use crate::model::{Mode, Part, Plant, Site};
use crate::source::Source;
use crate::text::listed;
use crate::time::Duration;

/// A time that is this many times the bound is a fault, in whatever log it is.
const BEYOND_BELIEF: f64 = 3.0;
/// A trend is told from this many samples or more.
const FEWEST_FOR_A_TREND: usize = 9;

/// What an update did.
pub(crate) struct Update {
    pub text: String,
    pub widened: Vec<Widening>,
    pub drifts: Vec<Drift>,
    pub findings: Findings,
}

pub(crate) struct Widening {
    pub device: String,
    pub key: Key,
    pub from: Bound,
    pub to: Bound,
    pub evidence: String,
}

/// Times that keep their bound, but are moving towards it.
pub(crate) struct Drift {
    pub device: String,
    pub key: Key,
    /// The medians of the first and the last third of the times.
    pub medians: [Duration; 2],
    /// The last third's most extreme time, and the time beyond which there is an alarm.
    pub nearest: Duration,
    pub limit: Duration,
}

pub(crate) fn update(path: &Path, logs: &Logs, margin: f64) -> Result<Update> {
    let plant = Arc::new(load::from_path(path)?);
    let source = Source::read(path)?;
    let mut document = source.editable()?;
    let shapes = source.parse_toml::<toml::Table>()?.remove("devices").and_then(|it| it.try_into::<toml::Table>().ok());
    let (Some(shapes), Some(unit)) = (shapes, plant.time_unit) else {
        return Err(Error::input(format!("{} has no devices, so it has no bounds to widen", path.display())));
    };
    let mut warnings = Vec::new();
    let recordings = logs.read(&plant, &mut warnings)?;
    logs.stage("timing the devices", shapes.len() as u64);
    let (mut devices, mut widened, mut drifts, mut untimed) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (name, keys) in shapes {
        logs.progress.inc(1);
        let (Ok(shape), Some(text)) = (keys.try_into::<Shape>(), DeviceText::of(&mut document["devices"][&name], unit))
        else {
            untimed.push(name);
            continue;
        };
        let mut device = timed(name, shape, &plant, &recordings)?;
        let mut widener = Widener { text, recordings: &recordings, basis: Basis { margin, ..Basis::ALL } };
        let bounds = widener.widen(&mut device, &mut widened);
        let trends = bounds.keys.iter().filter_map(|&(key, bound)| drift(&device, key, bound, bounds.skew));
        drifts.extend(
            trends.filter(|it| !widened.iter().any(|other| (&other.device, other.key) == (&it.device, it.key))),
        );
        devices.push(Watched { device, bounds });
    }
    if !untimed.is_empty() {
        warnings.push(Error::input(format!("the kinds of {} are not timed, so they are unchanged", listed(untimed))));
    }
    let absent: Vec<_> = recordings.tags.iter().filter(|tag| tag.files() == 0).map(|tag| &tag.name).collect();
    if !absent.is_empty() {
        warnings.push(Error::input(format!("the logs have no value of {}", listed(absent))));
    }
    logs.stage("trying the new bounds", 0);
    let text = document.to_string();
    let plant = Arc::new(load::in_place_of(path, &text)?);
    let trial = Trial::of(&plant, &recordings, recordings.stretches.ids())?;
    Ok(Update {
        text,
        widened,
        drifts,
        findings: Findings { recordings, devices, left_out: Vec::new(), trial, warnings },
    })
}

/// The device's times, as its monitor sees them: with first values as the model takes them, and not while suspended.
fn timed(name: String, shape: Shape, plant: &Plant, recordings: &Recordings) -> Result<Device> {
    let is_own = |part: &Part| plant.components[plant.ports[part.port]].name == name;
    let watches = |site: &Site| plant.syncs.iter().any(|sync| site.sees(sync.event) && sync.parts.iter().any(is_own));
    // While one of its sites is suspended, another may still watch it.
    let sites: Vec<_> = plant.sites.ids().filter(|&site| watches(&plant.sites[site])).collect();
    let is_shared = |mode: &Mode| {
        let is_alike = |other: &&Mode| digest_of(&other.condition) == digest_of(&mode.condition);
        let alike: Vec<_> = plant.signals.modes.iter().filter(is_alike).filter_map(|it| it.site).collect();
        sites.iter().all(|site| alike.contains(site))
    };
    let modes =
        plant.signals.modes.iter().filter(|mode| if mode.site.is_some() { is_shared(mode) } else { mode.name == name });
    let modes = &modes.map(|mode| &mode.condition).collect::<Vec<_>>();
    let timing = Timing { first_values: FirstValues::AsIn(&plant.signals), modes, least_skew: Duration::ZERO };
    Device::new(name, shape, recordings, timing)
}

struct Widener<'a> {
    text: DeviceText<'a>,
    recordings: &'a Recordings,
    basis: Basis<'a>,
}

impl Widener<'_> {
    /// Returns the bounds as they then are.
    fn widen(&mut self, device: &mut Device, widened: &mut Vec<Widening>) -> Bounds {
        let mut bounds =
            Bounds { skew: self.text.read(Key::Skew).map_or(DEFAULT_SKEW, |it| it.most), keys: Vec::new() };
        // One skew covers several series, so each must be rid of its faults before any of them moves it.
        let skew = Bound { least: None, most: bounds.skew };
        device.evidence.iter_mut().filter(|it| it.key == Key::Skew).for_each(|evidence| self.sort_out(evidence, skew));
        // The skew comes first, since it widens all the others.
        let mut order: Vec<_> = (0..device.evidence.len()).collect();
        order.sort_by_key(|&at| device.evidence[at].key != Key::Skew);
        for at in order {
            let key = device.evidence[at].key;
            let Some(from) = self.text.read(key).filter(|_| key != Key::Between) else { continue };
            let limits = if key == Key::Skew { from } else { from.with_skew(bounds.skew) };
            if key != Key::Skew {
                self.sort_out(&mut device.evidence[at], limits);
            }
            let evidence = &device.evidence[at];
            let mut to = from;
            // Both ends at once break the shortest `travel`, if that is `skew` or more.
            let crossings =
                device.evidence_for(Key::Between).into_iter().flat_map(|it| it.samples.iter().chain(&it.odd));
            let overlaps = key == Key::Travel
                && from.least >= Some(bounds.skew)
                && crossings.clone().any(|it| it.length == Duration::ZERO);
            if overlaps || !evidence.samples.iter().all(|sample| limits.admits(sample)) {
                let fitted = match key {
                    Key::Skew => Bound { least: None, most: device.skew(self.basis) },
                    _ => device.bound(evidence, self.basis, bounds.skew),
                };
                to = self.joined(from, fitted, limits, evidence);
                to.least = to.least.filter(|_| !overlaps);
                let evidence = seen(evidence).unwrap_or_default();
                if self.text.write(key, to, &evidence).is_some() {
                    widened.push(Widening { device: device.name.clone(), key, from, to, evidence });
                }
            }
            match key {
                Key::Skew => bounds.skew = to.most,
                Key::Travel => self.text.keep_slowest_beyond(from, to),
                _ => {}
            }
            bounds.keys.extend((key != Key::Skew).then_some((key, to)));
        }
        bounds
    }

    /// The user says that these logs are healthy, so a time is odd only if it is far beyond the model's limits.
    fn sort_out(&self, evidence: &mut Evidence, limits: Bound) {
        let believable = Bound {
            least: limits.least.map(|it| it.scaled(1.0 / BEYOND_BELIEF)),
            most: limits.most.scaled(BEYOND_BELIEF),
        };
        evidence.admit_odd(self.recordings);
        let is_far = |sample: &Sample| !believable.admits(sample);
        // Where most times are far off, the machine has been changed.
        let whole = evidence.whole().count();
        if whole < FEWEST_FOR_A_TREND || evidence.whole().filter(|it| is_far(it)).count() * 2 < whole {
            evidence.reject(is_far, self.recordings);
        }
    }

    /// Only the side that is broken moves, to a whole number of the model's time units.
    fn joined(&self, from: Bound, fitted: Bound, limits: Bound, evidence: &Evidence) -> Bound {
        let (shortest, longest) = evidence.range().unwrap_or_default();
        let (unit, mut to) = (self.text.unit.nanos(), from);
        if longest > limits.most {
            to.most =
                Duration::from_nanos(fitted.most.max(from.most).as_nanos().saturating_add(unit - 1) / unit * unit);
        }
        if limits.least.is_some_and(|least| shortest < least) {
            to.least = fitted.least.min(from.least).map(|least| Duration::from_nanos(least.as_nanos() / unit * unit));
        }
        to
    }
}

fn drift(device: &Device, key: Key, bound: Bound, skew: Duration) -> Option<Drift> {
    let lengths: Vec<_> = device.evidence_for(key)?.whole().map(|sample| sample.length).collect();
    let third = Some(lengths.len()).filter(|&count| count >= FEWEST_FOR_A_TREND)? / 3;
    let (first, last) = (&lengths[..third], &lengths[lengths.len() - third..]);
    let at = |lengths: &[Duration], share| quantile(lengths.iter().copied(), share).unwrap_or_default();
    let (medians, limits) = ([at(first, 0.5), at(last, 0.5)], bound.with_skew(skew));
    let noise = (at(first, 0.9) - at(first, 0.1)).max(medians[0].scaled(0.05));
    // A learnt limit lies at least a tenth beyond what was seen, so times in that tenth are new.
    let rises = medians[1] - medians[0] > noise || at(last, 0.9) > bound.most.min(limits.most.scaled(1.0 / 1.1));
    let is_low = |least: Duration| at(last, 0.1) < least.max((least - skew).scaled(1.0 / 0.9));
    let falls = bound.least.is_some_and(|least| medians[0] - medians[1] > noise || is_low(least));
    let (nearest, limit) =
        if rises { (at(last, 1.0), limits.most) } else { (at(last, 0.0), limits.least.filter(|_| falls)?) };
    Some(Drift { device: device.name.clone(), key, medians: medians.map(rough), nearest: rough(nearest), limit })
}
