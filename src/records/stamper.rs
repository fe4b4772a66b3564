//! Gives each record of a source its stamp: its own, or the time of its arrival.

use super::date::Dates;
use super::sink::When;
use super::stamp_text::{short_decimal, unit_advice, unix_unit};
use super::{Spelling, Stamp};
use crate::error::{Error, Result};
use crate::model::{Input, Plant};
use crate::time::{Duration, Instant, TimeUnit};

/// Stamps further than this from their arrival are on another time line, which times of arrival cannot join.
const MOST_SKEW: Duration = Duration::from_millis(600_000);

#[derive(Clone, Debug)]
pub(super) struct Stamper {
    name: String,
    unit: TimeUnit,
    dates: Dates,
    is_needed: bool,
    prefers_arrival: bool,
    /// The last stamp was far from its arrival.
    pub skewed: bool,
    /// A record of the present message got the time of its arrival.
    pub took_arrival: bool,
    unit_is_settled: bool,
    arrival_is_expected: bool,
}

impl Stamper {
    pub fn new(plant: &Plant, input: &Input) -> Self {
        Self {
            name: input.ts_name().to_owned(),
            unit: input.stamp_unit(plant.time_unit),
            dates: Dates::new(input),
            is_needed: plant.is_timed(),
            prefers_arrival: input.ts.is_empty(),
            skewed: false,
            took_arrival: false,
            unit_is_settled: input.stated_unit().is_some() || !plant.is_timed(),
            arrival_is_expected: input.ts.is_empty() || !plant.is_timed(),
        }
    }

    /// The stamp, if it is like those before it and needs no checks.
    #[inline(always)]
    pub fn usual(&self, text: &str) -> Option<Stamp> {
        match short_decimal(text, self.unit) {
            Some(nanos) => self
                .unit_is_settled
                .then_some(Stamp { instant: Instant::from_nanos(nanos), spelling: Spelling::Number(self.unit) }),
            None => self.dates.in_last_minute(text),
        }
    }

    pub fn stamp(&mut self, when: When, arrival: Option<Instant>, doubts: &mut Vec<Error>) -> Result<Option<Stamp>> {
        let stamp = match when {
            When::Lately => return Ok(arrival.map(arrived_at)),
            When::Unstamped => return self.by_arrival(arrival, doubts),
            _ if self.prefers_arrival && arrival.is_some() => return self.by_arrival(arrival, doubts),
            When::UnixMillis(millis) => Stamp::parse(&millis.to_string(), TimeUnit::Ms)?,
            When::Text(text) => {
                let stamp = Stamp::read(text, self.unit, &mut self.dates)?;
                if !std::mem::replace(&mut self.unit_is_settled, true) {
                    doubts.extend(self.doubt_unit(text));
                }
                stamp
            }
        };
        if let Some(arrival) = arrival {
            self.skewed = (arrival - stamp.instant).max(stamp.instant - arrival) > MOST_SKEW;
        }
        Ok(Some(stamp))
    }

    fn doubt_unit(&self, text: &str) -> Option<Error> {
        let doubt =
            |like: &str| Error::input(format!("the stamp {text} is read in `{}`, but looks like {like}", self.unit));
        // Days since 1900, from 2009 to 2064, with a time of day.
        if text.len() > 9 && text.parse().is_ok_and(|days: f64| (40_000.0..60_000.0).contains(&days)) {
            let advice = "if it is, format the column as a date and time; if not, set `ts_unit` under [input]";
            return Some(doubt("a spreadsheet's count of days").help(advice));
        }
        if text.contains('.') && text.parse().is_ok_and(|it: f64| (4e10..6e10).contains(&it)) {
            return Some(doubt("WinCC's millionths of a day").help("`jq` under [input] can turn them into Unix time"));
        }
        let unit = unix_unit(text).filter(|&unit| unit != self.unit)?;
        Some(doubt(&format!("Unix time in `{unit}`")).help(unit_advice(text)))
    }

    fn by_arrival(&mut self, arrival: Option<Instant>, doubts: &mut Vec<Error>) -> Result<Option<Stamp>> {
        let advice = "another name can be set with `ts` under [input] in the model";
        match arrival {
            Some(arrival) if !self.skewed => {
                if !std::mem::replace(&mut self.arrival_is_expected, true) {
                    let doubt = Error::input("a record has no stamp, so the time of its arrival is taken");
                    doubts.push(doubt.help(format!("{advice}; `ts = \"\"` says that there is none")));
                }
                self.took_arrival = true;
                Ok(Some(arrived_at(arrival)))
            }
            _ if !self.is_needed => Ok(None),
            Some(_) => Err(Error::input("the record has no stamp, and the others' stamps are far from their arrival")
                .help("`ts = \"\"` under [input] in the model takes the time of arrival for them all")),
            None => {
                Err(Error::input(format!("the record has no `{}`, and a timed plant needs one", self.name))
                    .help(advice))
            }
        }
    }
}

fn arrived_at(instant: Instant) -> Stamp {
    Stamp { instant, spelling: Spelling::UTC_MILLIS }
}
