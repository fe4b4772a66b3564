//! Widens the bounds of a model that new healthy recordings break, and leaves the rest of its text as it is.

use std::path::Path;
use std::sync::Arc;

use toml_edit::{DocumentMut, TableLike, Value};

use super::device::{Basis, Bound, Bounds, Device, Timing};
use super::findings::{Findings, Watched};
use super::logs::Logs;
use super::margin::Evidence;
use super::measure::Key;
use super::recordings::Recordings;
use super::shape::Shape;
use super::trace::{FirstValues, Sample, quantile};
use super::trial::Trial;
use super::write::{rough, seen};
use crate::error::{Error, Result};
use crate::load;
use crate::model::Plant;
use crate::source::Source;
use crate::text::listed;
use crate::time::{Duration, TimeUnit};

/// That of the built-in kinds.
const DEFAULT_SKEW: Duration = Duration::from_millis(500);
/// A time that is this many times the bound is a fault, in whatever log it is.
const BEYOND_BELIEF: f64 = 3.0;
/// What is added to the comment of a bound, in place of any earlier one.
const REMARK: &str = "widened for ";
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
    let mut document: DocumentMut = source.text.parse().map_err(|_| Error::bug("the TOML parsers differ"))?;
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
        let is_inline = document["devices"][&name].is_inline_table();
        let (Ok(shape), Some(table)) = (keys.try_into::<Shape>(), document["devices"][&name].as_table_like_mut())
        else {
            untimed.push(name);
            continue;
        };
        let mut device = timed(name, shape, &plant, &recordings)?;
        let mut editor =
            Editor { table, is_inline, unit, recordings: &recordings, basis: Basis { margin, ..Basis::ALL } };
        let bounds = editor.widen(&mut device, &mut widened);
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
    let modes = plant.signals.modes.iter().filter(|mode| mode.site.is_some() || mode.name == name);
    let modes = &modes.map(|mode| &mode.condition).collect::<Vec<_>>();
    let timing = Timing { first_values: FirstValues::AsIn(&plant.signals), modes, least_skew: Duration::ZERO };
    Device::new(name, shape, recordings, timing)
}

/// The keys of one device in the model's text.
struct Editor<'a> {
    table: &'a mut dyn TableLike,
    /// The table is between braces, where a value can have no comment.
    is_inline: bool,
    unit: TimeUnit,
    recordings: &'a Recordings,
    basis: Basis<'a>,
}

impl Editor<'_> {
    /// The table that holds the key.
    fn holder(&mut self, key: Key) -> Option<&mut dyn TableLike> {
        let Key::Within(Some(step)) = key else { return Some(self.table) };
        self.table.get_mut("steps")?.get_mut(step)?.as_table_like_mut()
    }

    fn read(&mut self, key: Key) -> Option<Bound> {
        let unit = self.unit;
        let time = |value: &Value| match value {
            Value::Integer(count) => unit.read(&count.value().to_string()).ok(),
            Value::String(text) => text.value().parse().ok().or_else(|| unit.read(text.value()).ok()),
            _ => None,
        };
        match (self.holder(key)?.get(key.name()).and_then(|item| item.as_value()), key) {
            (Some(Value::Array(range)), _) => Some(Bound { least: time(range.get(0)?), most: time(range.get(1)?)? }),
            (Some(value), _) => Some(Bound { least: None, most: time(value)? }),
            (None, Key::Stop) => self.read(Key::Start),
            (None, Key::Skew) => Some(Bound { least: None, most: DEFAULT_SKEW }),
            (None, Key::Longest) => Some(Bound { least: None, most: Duration::ZERO }),
            (None, _) => None,
        }
    }

    fn write(&mut self, key: Key, bound: Bound, evidence: &str) -> Option<()> {
        let is_inline = matches!(key, Key::Within(Some(_))) || self.is_inline;
        let holder = self.holder(key)?;
        let mut value: Value = bound.to_string().parse().ok()?;
        let old = holder.get_mut(key.name()).and_then(|item| item.as_value_mut());
        *value.decor_mut() = old.as_ref().map(|old| old.decor().clone()).unwrap_or_default();
        if !is_inline {
            let comment = value.decor().suffix().and_then(|suffix| suffix.as_str()).unwrap_or_default();
            let kept = comment.split(REMARK).next().unwrap_or_default().trim_end_matches([' ', ';', '#']);
            let lead = if kept.contains('#') { format!("{kept};") } else { "  #".into() };
            value.decor_mut().set_suffix(format!("{lead} {REMARK}{evidence}"));
        }
        match old {
            Some(old) => *old = value,
            None => drop(holder.insert(key.name(), toml_edit::value(value))),
        }
        Some(())
    }

    /// Returns the bounds as they then are.
    fn widen(&mut self, device: &mut Device, widened: &mut Vec<Widening>) -> Bounds {
        let mut bounds = Bounds { skew: self.read(Key::Skew).map_or(DEFAULT_SKEW, |it| it.most), keys: Vec::new() };
        // The skew comes first, since it widens all the others.
        let mut order: Vec<_> = (0..device.evidence.len()).collect();
        order.sort_by_key(|&at| device.evidence[at].key != Key::Skew);
        for at in order {
            let key = device.evidence[at].key;
            let Some(from) = self.read(key).filter(|_| key != Key::Between) else { continue };
            let limits = if key == Key::Skew { from } else { from.with_skew(bounds.skew) };
            self.sort_out(&mut device.evidence[at], limits);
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
                if self.write(key, to, &evidence).is_some() {
                    widened.push(Widening { device: device.name.clone(), key, from, to, evidence });
                }
            }
            match key {
                Key::Skew => bounds.skew = to.most,
                Key::Travel => self.keep_slowest_beyond(from, to),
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
        evidence.admit(|_| true, self.recordings);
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
        let (unit, mut to) = (self.unit.nanos(), from);
        if longest > limits.most {
            to.most =
                Duration::from_nanos(fitted.most.max(from.most).as_nanos().saturating_add(unit - 1) / unit * unit);
        }
        if limits.least.is_some_and(|least| shortest < least) {
            to.least = fitted.least.min(from.least).map(|least| Duration::from_nanos(least.as_nanos() / unit * unit));
        }
        to
    }

    /// An actuator's `slowest` must stay longer than its `travel`.
    fn keep_slowest_beyond(&mut self, from: Bound, to: Bound) {
        let unit = self.unit;
        let Some(value) = self.table.get_mut("slowest").and_then(|item| item.as_value_mut()) else { return };
        let slowest = value
            .as_str()
            .and_then(|text| text.parse().ok())
            .or_else(|| unit.read(&value.as_integer()?.to_string()).ok());
        if let Some(slowest) = slowest.filter(|&slowest: &Duration| slowest <= to.most) {
            let decor = value.decor().clone();
            *value = (slowest + (to.most - from.most)).to_string().into();
            *value.decor_mut() = decor;
        }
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
