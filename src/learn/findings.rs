//! What learning found, beside the model itself.

use std::fmt;

use super::device::{Bounds, Device};
use super::measure::Key;
use super::recordings::Recordings;
use super::trial::Trial;
use super::write::rough;
use crate::error::Error;
use crate::text::counted;
use crate::time::{Duration, Instant};

/// Alarms and odd times of one device that lie closer than this are one occasion.
const ONE_OCCASION: Duration = Duration::from_millis(60_000);

pub(crate) struct Findings {
    pub recordings: Recordings,
    pub devices: Vec<Watched>,
    /// Sorted.
    pub left_out: Vec<(Reason, String)>,
    pub(super) trial: Trial,
    pub warnings: Vec<Error>,
}

/// A device, and the bounds that the model gives it.
pub(crate) struct Watched {
    pub device: Device,
    pub bounds: Bounds,
}

/// Why no device reads a tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    Unwanted,
    Analog,
    Text,
    Unspeakable,
    Rare,
    Untied,
    Noisy,
}

/// Something in a healthy recording that the model raises an alarm for.
pub(crate) struct Oddity {
    pub at: Instant,
    /// Like "run3.csv at 12.5 s".
    pub place: String,
    pub device: String,
    pub what: String,
}

impl Reason {
    /// Each reason, with its tags.
    pub fn grouped(left_out: &[(Self, String)]) -> impl Iterator<Item = (Self, impl Iterator<Item = &str>)> {
        let groups = left_out.chunk_by(|one, next| one.0 == next.0);
        groups.map(|group| (group[0].0, group.iter().map(|(_, tag)| tag.as_str())))
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unwanted => "Left out on request",
            Self::Analog => "Left out as analog",
            Self::Text => "Left out as free text, or never good",
            Self::Unspeakable => "Left out for a backtick in the name",
            Self::Rare => "Left out as too rare",
            Self::Untied => "Left out as tied to nothing",
            Self::Noisy => "Left out for raising false alarms",
        })
    }
}

/// Like "9.2 h" or "40 s".
fn long_time(length: Duration) -> String {
    match length.ratio(Duration::from_millis(1000)) {
        seconds @ 3600.0.. => format!("{:.1} h", seconds / 3600.0),
        seconds @ 120.0.. => format!("{:.0} min", seconds / 60.0),
        seconds => format!("{seconds:.0} s"),
    }
}

impl Findings {
    /// Like "9.2 h in 56 recordings".
    pub fn extent(&self) -> String {
        format!("{} in {}", long_time(self.recordings.length()), counted(self.recordings.files.len(), "recording"))
    }

    pub fn place(&self, at: Instant) -> String {
        let (file, spelling, stamp) = self.recordings.place(at);
        format!("{} at {}", file.name, spelling.in_words(stamp))
    }

    /// How many alarms the trial raised, in a sentence or two.
    pub fn false_alarms(&self) -> String {
        let (count, hours) = (self.trial.alarms.len(), self.trial.length.ratio(Duration::from_millis(3_600_000)));
        let what =
            if self.recordings.stretches.len() > self.recordings.files.len() { "stretches" } else { "recordings" };
        let run = format!(
            "In a trial on {} of {what} that were left out of its bounds, the model raised",
            long_time(self.trial.length)
        );
        let rate = |count: usize| {
            let rate = count as f64 / hours;
            format!("{rate:.0$}", (1.0 - rate.log10().floor()).clamp(0.0, 6.0) as usize)
        };
        // With none seen, three is the count that the data would have shown 19 times in 20.
        match count {
            0 => format!("{run} no false alarm. So expect fewer than {} false alarms per hour.", rate(3)),
            _ => format!("{run} {}, odd stretches included: {} per hour.", counted(count, "false alarm"), rate(count)),
        }
    }

    /// The times that were not learnt from, one for each occasion.
    pub fn oddities(&self) -> Vec<Oddity> {
        let mut all = Vec::new();
        for Watched { device, .. } in &self.devices {
            let times = device.evidence.iter().flat_map(|evidence| {
                // A slow crossing is told as the slow move that it is part of.
                let odd = evidence.odd.iter().filter(|it| evidence.key != Key::Between || it.length < evidence.median);
                odd.map(move |sample| {
                    let bound = if sample.is_whole { "" } else { " or more" };
                    (sample.start, format!("{} of {}{bound}", evidence.key.one(), rough(sample.length)))
                })
            });
            let mut own: Vec<_> =
                times.chain(device.misorders.iter().map(|&at| (at, "a step out of order".into()))).collect();
            own.sort();
            own.dedup_by(|next, first| next.0 - first.0 < ONE_OCCASION);
            all.extend(own.into_iter().map(|(at, what)| Oddity {
                at,
                place: self.place(at),
                device: device.name.clone(),
                what,
            }));
        }
        all.sort_by_key(|oddity| oddity.at);
        all
    }

    /// The alarms of the trial that no odd time accounts for.
    pub fn other_alarms(&self) -> Vec<Oddity> {
        let odd = self.oddities();
        let is_known = |at: Instant, name: &str| {
            odd.iter()
                .any(|it| it.device == name && self.recordings.stretch_at(it.at) == self.recordings.stretch_at(at))
        };
        let mut others: Vec<_> = self.trial.alarms.iter().filter(|(at, name)| !is_known(*at, name)).collect();
        others.dedup_by(|next, first| next.1 == first.1 && next.0 - first.0 < ONE_OCCASION);
        let oddity = |(at, name): &(Instant, String)| Oddity {
            at: *at,
            place: self.place(*at),
            device: name.clone(),
            what: "an alarm".into(),
        };
        others.into_iter().map(oddity).collect()
    }
}
