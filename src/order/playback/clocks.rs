//! Keeps one device's wrong clock from moving everyone's time, in a capture that says when each message arrived.

use crate::error::{Error, Result};
use crate::records::{Body, Decoded, Reading};
use crate::time::{Duration, Instant};

/// A clock that is further than this from the recorder's is wrong, or on a time line of its own.
const MOST_LEAD: Duration = Duration::from_millis(60_000);

#[derive(Default)]
pub(super) struct Clocks {
    /// How far the plant's own stamps were last ahead of their arrival.
    lead: Option<Duration>,
}

fn matters(reading: &Reading) -> bool {
    reading.bad.is_some() || !matches!(reading.record.body, Body::OtherTag | Body::OtherEvent(_))
}

impl Clocks {
    /// The latest stamp that the readings of this message may have. `None` if they say nothing, not even the time.
    pub fn latest(&mut self, decoded: &Decoded) -> Result<Option<Instant>> {
        let endless = Ok(Some(Instant::from_nanos(i64::MAX)));
        let (Some(arrival), Some(stamp)) = (decoded.arrival, decoded.readings.last().and_then(|it| it.record.stamp))
        else {
            return endless;
        };
        let lead = stamp.instant - arrival;
        if !decoded.readings.iter().any(matters) {
            return Ok(self.lead.or((lead.abs() <= MOST_LEAD).then_some(Duration::ZERO)).map(|lead| arrival + lead));
        }
        if lead > MOST_LEAD && self.lead.is_some_and(|usual| usual.abs() <= MOST_LEAD && lead - usual > MOST_LEAD) {
            let stamp = stamp.spelling.write(stamp.instant);
            let error =
                Error::input(format!("the stamp {stamp} is {lead} ahead of its arrival, unlike those before it"));
            return Err(error.help("set that device's clock, or go by arrival with `ts = \"\"` under [input]"));
        }
        // A value that is said again may have the stamp of its last change.
        let is_news = decoded.readings.iter().any(|reading| matters(reading) && !reading.restates);
        self.lead = if is_news { Some(lead) } else { self.lead.or(Some(lead.max(Duration::ZERO))) };
        endless
    }
}
