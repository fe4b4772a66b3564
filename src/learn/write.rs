//! The text of a learnt model.

use std::fmt::Write;

use super::device::{Basis, Bound, Bounds, Device};
use super::margin::Evidence;
use super::measure::Key;
use super::shape::Shape;
use crate::text::{comment, counted, quoted, toml_array, toml_key};
use crate::time::Duration;

/// Below that of a device with no `severity`, which the shipped alert rules take for critical.
const SEVERITY: &str = "warning";

/// The parts of a model that do not depend on its bounds.
pub(super) struct Frame {
    pub input: String,
    pub stale_first_values: Vec<String>,
}

impl Frame {
    pub fn model(&self, devices: &[Device], basis: Basis) -> String {
        let mut text = String::new();
        if !self.stale_first_values.is_empty() {
            text += &comment(
                "A gateway may begin with a value from its cache, so these tags count from their second value.",
            );
            text += &toml_array("", "stale_first_values", self.stale_first_values.iter().map(|tag| quoted(tag)));
            text += "\n";
        }
        text += &self.input;
        let is_steady = |device: &&Device| {
            matches!(device.shape, Shape::Constant { .. }) && device.evidence.iter().all(|it| it.samples.is_empty())
        };
        for device in devices.iter().filter(|device| !is_steady(device)) {
            text += &format!("\n[devices.{}]\n", toml_key(&device.name));
            for (key, value, remark) in lines(device, &device.bounds(basis)) {
                let remark = remark.map(|remark| format!("  # {remark}")).unwrap_or_default();
                writeln!(text, "{key} = {value}{remark}").expect("a string takes any text");
            }
        }
        if devices.iter().any(|device| is_steady(&device)) {
            text += "\n# These conditions always held.\n[devices]\n";
        }
        for device in devices.iter().filter(is_steady) {
            let keys =
                lines(device, &device.bounds(basis)).into_iter().map(|(key, value, _)| format!("{key} = {value}"));
            text += &format!("{} = {{ {} }}\n", toml_key(&device.name), keys.collect::<Vec<_>>().join(", "));
        }
        text
    }
}

/// Each key of the device, its value, and the evidence for that.
fn lines(device: &Device, bounds: &Bounds) -> Vec<(&'static str, String, Option<String>)> {
    let mut lines: Vec<_> = device.shape.keys().into_iter().map(|(key, value)| (key, value, None)).collect();
    for &(key, bound) in bounds.keys.iter().filter(|(_, bound)| bound.most > Duration::ZERO) {
        lines.push((key.name(), bound.to_string(), device.evidence_for(key).and_then(seen)));
    }
    let early = device.evidence.iter().filter(|it| it.key == Key::Skew).filter_map(|it| Some(it.range()?.1)).max();
    let remark = match early {
        Some(most) if most > device.sampling => Some(format!("reports came up to {} early, or bounced", rough(most))),
        _ if device.sampling.scaled(4.0) > bounds.skew => Some(format!("sampled every {}", rough(device.sampling))),
        _ => None,
    };
    lines.push(("skew", Bound { least: None, most: bounds.skew }.to_string(), remark));
    lines.push(("severity", quoted(SEVERITY), None));
    lines
}

/// Like "323 moves, 680ms to 1.36s".
pub(crate) fn seen(evidence: &Evidence) -> Option<String> {
    let (shortest, longest) = evidence.range()?;
    let [shortest, longest] = [shortest, longest].map(|length| rough(length.max(Duration::ZERO)));
    let range = if shortest == longest { longest.to_string() } else { format!("{shortest} to {longest}") };
    Some(format!("{}, {range}", counted(evidence.whole().count().max(1), evidence.key.noun())))
}

/// To three digits.
pub(crate) fn rough(length: Duration) -> Duration {
    let step = 10i64.pow(length.as_nanos().unsigned_abs().checked_ilog10().unwrap_or(0).saturating_sub(2));
    Duration::from_nanos(length.as_nanos().saturating_add(step / 2).div_euclid(step) * step)
}
