//! Takes the text of a date apart.

use jiff::tz::Offset;

use crate::records::{Spelling, Stamp};
use crate::time::{Duration, Instant, TimeUnit};

pub(super) const SECOND: i64 = 1_000_000_000;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A calendar day as it is written.
pub(super) enum Day {
    Certain { year: u32, month: u32, day: u32 },
    EitherOrder { year: u32, first: u32, second: u32 },
}

#[derive(Default)]
pub(super) struct Clock {
    pub hour: u32,
    pub minute: u32,
    pub second: u32,
    pub nanos: u32,
    pub decimals: u8,
}

/// The text that is still to be read.
pub(super) struct Scanner<'a>(pub &'a [u8]);

impl<'a> Scanner<'a> {
    /// Reads seconds like `07.250`. Gives them, how many decimals they have, and the text after them.
    #[inline]
    pub fn seconds(mut self) -> Option<(Duration, u8, &'a [u8])> {
        let (whole @ ..60, 2) = self.digits(2)? else { return None };
        let (fraction, decimals) = if self.eat(b".").is_some() { self.digits(9)? } else { (0, 0) };
        let nanos = i64::from(whole) * SECOND + i64::from(fraction * 10u32.pow(9 - decimals as u32));
        matches!(self.0, [b'Z' | b'+' | b'-', ..]).then_some((Duration::from_nanos(nanos), decimals as u8, self.0))
    }

    pub fn date(mut self) -> Option<(Day, Clock, Option<Offset>)> {
        self.name(&WEEKDAYS);
        self.skip(b", ");
        let day = self.day()?;
        if self.0.is_empty() {
            return Some((day, Clock::default(), None));
        }
        self.skip(b"Tt_, ");
        let clock = self.clock()?;
        self.skip(b" ");
        let offset = if self.0.is_empty() { None } else { Some(self.offset()?) };
        // A zone's name may follow its offset, as in RFC 9557.
        (self.0.is_empty() || matches!(self.0, [b'[', .., b']'])).then_some((day, clock, offset))
    }

    /// A time of day or a time elapsed, like `08:00:00.250`, in seconds.
    pub fn time_alone(mut self) -> Option<Stamp> {
        // With just one colon it could be hours and minutes, or minutes and seconds.
        let has_seconds = self.0.iter().filter(|&&byte| byte == b':').count() == 2;
        let Clock { hour, minute, second, nanos, .. } = self.clock()?;
        let whole = i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
        let instant = Instant::from_nanos(whole * SECOND + i64::from(nanos));
        (has_seconds && self.0.is_empty() && minute.max(second) < 60)
            .then_some(Stamp { instant, spelling: Spelling::Number(TimeUnit::S) })
    }

    fn day(&mut self) -> Option<Day> {
        if let Some(month) = self.name(&MONTHS) {
            self.skip(b". -");
            let day = self.digits(2)?.0;
            self.skip(b", -");
            return Some(Day::Certain { year: self.year()?, month, day });
        }
        let (first, length) = self.digits(8)?;
        if length == 8 {
            return Some(Day::Certain { year: first / 10_000, month: first / 100 % 100, day: first % 100 });
        }
        let separator = self.eat(b"-/. ")?;
        self.skip(b" ");
        let named_month = self.name(&MONTHS);
        let second = named_month.or_else(|| Some(self.digits(2)?.0))?;
        self.eat(&[separator, b' '])?;
        self.skip(b" ");
        match length {
            4 => Some(Day::Certain { year: first, month: second, day: self.digits(2)?.0 }),
            // No one puts the month first between points.
            ..=2 if named_month.is_some() || separator == b'.' => {
                Some(Day::Certain { year: self.year()?, month: second, day: first })
            }
            ..=2 if separator == b'/' => Some(Day::EitherOrder { year: self.year()?, first, second }),
            // Between hyphens, a short year could as well come first.
            ..=2 => self.digits(4).filter(|&(_, length)| length == 4).map(|(year, _)| Day::EitherOrder {
                year,
                first,
                second,
            }),
            _ => None,
        }
    }

    fn year(&mut self) -> Option<u32> {
        match self.digits(4)? {
            (year, 2) => Some(2000 + year),
            (year, length) => (length == 4).then_some(year),
        }
    }

    fn clock(&mut self) -> Option<Clock> {
        let mut clock = Clock::default();
        match self.digits(6)? {
            (all, 6) => (clock.hour, clock.minute, clock.second) = (all / 10_000, all / 100 % 100, all % 100),
            (hour, _) => {
                self.eat(b":")?;
                (clock.hour, clock.minute) = (hour, self.digits(2)?.0);
                if self.eat(b":").is_none() {
                    return self.half_of_day(clock);
                }
                clock.second = self.digits(2)?.0;
            }
        }
        if self.eat(b".,").is_some() {
            let (fraction, length) = self.digits(9)?;
            (clock.nanos, clock.decimals) = (fraction * 10u32.pow(9 - length as u32), length as u8);
            self.skip(b"0123456789");
        }
        self.half_of_day(clock)
    }

    fn half_of_day(&mut self, clock: Clock) -> Option<Clock> {
        self.skip(b" ");
        // Unicode's locale data puts a narrow no-break space before AM and PM.
        self.word("\u{202f}");
        let Some(half) = ["am", "pm"].iter().position(|word| self.word(word)) else { return Some(clock) };
        (1..=12).contains(&clock.hour).then_some(Clock { hour: clock.hour % 12 + 12 * half as u32, ..clock })
    }

    fn offset(&mut self) -> Option<Offset> {
        // mosquitto_sub writes local time with a `Z` before the true offset.
        let says_utc = ["z", "utc", "gmt"].iter().any(|word| self.word(word));
        let Some(sign) = self.eat(b"+-") else { return says_utc.then_some(Offset::UTC) };
        let hours = self.digits(2)?.0;
        self.eat(b":");
        let minutes = self.digits(2).map_or(0, |(minutes, _)| minutes);
        let seconds = (hours * 3600 + minutes * 60) as i32;
        Offset::from_seconds(if sign == b'-' { -seconds } else { seconds }).ok().filter(|_| minutes < 60)
    }

    /// A number of up to `most` digits, and how many it has.
    fn digits(&mut self, most: usize) -> Option<(u32, usize)> {
        let length = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let digits = self.0.split_off(..length)?;
        (length > 0).then(|| (digits.iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0')), length))
    }

    /// Which of `names`, counted from 1, comes next, whole or cut to three letters or more.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let word = &self.0[..self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count()];
        if word.len() < 3 {
            return None;
        }
        let begins = |name: &&str| name.as_bytes().get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
        let at = names.iter().position(begins)?;
        self.0 = &self.0[word.len()..];
        Some(at as u32 + 1)
    }

    fn word(&mut self, word: &str) -> bool {
        let found = self.0.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()));
        self.0 = &self.0[if found { word.len() } else { 0 }..];
        found
    }

    fn eat(&mut self, any_of: &[u8]) -> Option<u8> {
        let (&first, rest) = self.0.split_first().filter(|(first, _)| any_of.iter().any(|byte| byte == *first))?;
        self.0 = rest;
        Some(first)
    }

    fn skip(&mut self, any_of: &[u8]) {
        while self.eat(any_of).is_some() {}
    }
}
