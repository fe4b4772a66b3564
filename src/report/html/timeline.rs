//! Table rows that share one time axis. Positions are in per cent, so the rows stretch with the window.

use std::fmt::{self, Write};

use super::markup::zone_mark;
use crate::records::Spelling;
use crate::report::stamps::day_and_time;
use crate::time::Instant;

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;
const MOST_TICKS: i128 = 5;
const EARLIER: &str = "<text x=\"-12\" y=\"16\">◂</text>";

pub(super) struct Timeline {
    from: Instant,
    to: Instant,
    spelling: Spelling,
    /// The length between ticks, in nanoseconds.
    step: i128,
    /// Marks that every row has behind its own.
    backdrop: String,
}

/// The shortest round length that cuts `length` into few parts.
fn round_step(length: i128, spelling: Spelling) -> i128 {
    let decimal = |unit: i128| (0..20).flat_map(move |power| [1, 2, 5].map(|digit| unit * digit * 10i128.pow(power)));
    let is_enough = |step: &i128| step * MOST_TICKS >= length;
    match spelling {
        Spelling::Date { .. } => {
            let clock = [30, 60, 120, 300, 900, 1800, 3600, 10_800, 21_600, 43_200].map(|seconds| seconds * SECOND);
            decimal(1).take_while(|&step| step <= 10 * SECOND).chain(clock).chain(decimal(DAY)).find(is_enough)
        }
        Spelling::Number(unit) => {
            let unit = i128::from(unit.nanos());
            decimal(unit / 10i128.pow(unit.trailing_zeros().min(9))).find(is_enough)
        }
        Spelling::Ordinal => decimal(1).find(is_enough),
    }
    .unwrap_or(length)
}

impl Timeline {
    pub fn new(from: Instant, to: Instant, spelling: Spelling) -> Self {
        let step = round_step(i128::from(to.as_nanos()) - i128::from(from.as_nanos()), spelling);
        let mut timeline = Self { from, to, spelling, step, backdrop: String::new() };
        timeline.backdrop = timeline.ticks().map(|tick| timeline.rule("grid", tick)).collect();
        timeline
    }

    fn ticks(&self) -> impl Iterator<Item = Instant> {
        let zone = if let Spelling::Date { offset, .. } = self.spelling { i128::from(offset) * SECOND } else { 0 };
        let from = i128::from(self.from.as_nanos());
        let first = from + (-from - zone).rem_euclid(self.step);
        let ticks = (0..).map_while(move |nth| i64::try_from(first + nth * self.step).ok()).map(Instant::from_nanos);
        ticks.take_while(|&tick| tick <= self.to)
    }

    /// Anything outside the axis is put at its end.
    fn x(&self, at: Instant) -> f64 {
        let since_start = |at: Instant| at.as_nanos().abs_diff(self.from.as_nanos()) as f64;
        if self.from == self.to {
            50.0
        } else {
            100.0 * since_start(at.clamp(self.from, self.to)) / since_start(self.to)
        }
    }

    fn rule(&self, class: &str, at: Instant) -> String {
        format!("<line class=\"{class}\" x1=\"{0:.2}%\" x2=\"{0:.2}%\" y2=\"100%\"/>", self.x(at))
    }

    /// A dashed line down the row.
    pub fn guide(&self, tone: &str, at: Instant) -> String {
        self.rule(&format!("guide {tone}"), at)
    }

    /// A dot, or a pointer if the instant lies before the axis.
    pub fn dot(&self, at: Instant) -> String {
        if at < self.from {
            return EARLIER.into();
        }
        format!("<circle cx=\"{:.2}%\" cy=\"12\" r=\"4.5\"/>", self.x(at))
    }

    /// A numbered dot that leads to the explanation with that number.
    pub fn pin(&self, at: Instant, number: usize) -> String {
        let x = format!("{:.2}%", self.x(at));
        let dot =
            format!("<circle cx=\"{x}\" cy=\"12\" r=\"10\"/><text class=\"pin\" x=\"{x}\" y=\"16\">{number}</text>");
        format!("<a href=\"#notice-{number}\">{dot}</a>")
    }

    /// A stretch of time, with a pointer at each end that is open or off the axis.
    pub fn bar(&self, from: Option<Instant>, to: Option<Instant>) -> String {
        if to.is_some_and(|at| at < self.from) {
            return EARLIER.into();
        }
        let (left, right) = (from.map_or(0.0, |at| self.x(at)), to.map_or(100.0, |at| self.x(at)));
        let width = (right - left).max(0.2);
        let mut bar = format!("<rect x=\"{left:.2}%\" y=\"6\" width=\"{width:.2}%\" height=\"12\"/>");
        if from.is_none_or(|at| at < self.from) {
            bar += EARLIER;
        }
        if to.is_none_or(|at| at > self.to) {
            bar += "<text x=\"100%\" dx=\"12\" y=\"16\">▸</text>";
        }
        bar
    }

    /// A thin stroke for each instant. They must be in order.
    pub fn strokes(&self, instants: impl Iterator<Item = Instant>) -> String {
        let mut places: Vec<_> = instants.map(|at| (10.0 * self.x(at)).round()).collect();
        places.dedup();
        let path: String = places.iter().map(|x| format!("M{x} 5v14")).collect();
        format!("<svg viewBox=\"0 0 1000 24\" preserveAspectRatio=\"none\"><path d=\"{path}\"/></svg>")
    }

    /// A row with a title, a figure and marks, all of them markup in the colour of `tone`.
    pub fn row(&self, out: &mut String, tone: &str, title: &str, figure: &str, marks: &str) -> fmt::Result {
        let track = format!("<td class=\"track\"><svg>{}{marks}</svg></td>", self.backdrop);
        writeln!(out, "<tr class=\"{tone}\"><th>{title}</th><td>{figure}</td>{track}</tr>")
    }

    /// The row that says what the ticks stand for.
    pub fn axis(&self, out: &mut String) -> fmt::Result {
        write!(out, "<tr class=\"faint\"><th></th><td></td><td class=\"track\"><svg>")?;
        for tick in self.ticks() {
            let (x, mark) = (self.x(tick), zone_mark(self.spelling, tick));
            write!(out, "<text x=\"{x:.2}%\" y=\"17\"{mark}>{}</text>", self.tick_label(tick))?;
        }
        writeln!(out, "</svg></td></tr>")
    }

    /// Of a date, only the part that changes from tick to tick.
    fn tick_label(&self, tick: Instant) -> String {
        let Spelling::Date { offset, .. } = self.spelling else { return self.spelling.in_words(tick) };
        let (day, time) = day_and_time(Spelling::Date { offset, decimals: 0 }, tick).unwrap_or_default();
        if time == "00:00:00" { day } else { time }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::records::Stamp;
    use crate::time::TimeUnit;

    fn labels(from: &str, to: &str, unit: TimeUnit) -> String {
        let [from, to] = [from, to].map(|text| Stamp::parse(text, unit).unwrap());
        let timeline = Timeline::new(from.instant, to.instant, from.spelling);
        timeline.ticks().map(|tick| timeline.tick_label(tick)).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn ticks_are_round_in_the_recordings_own_spelling() {
        assert_eq!(labels("-30", "170", TimeUnit::Ms), "0 ms, 50 ms, 100 ms, 150 ms");
        assert_eq!(labels("0.1", "0.9", TimeUnit::H), "0.2 h, 0.4 h, 0.6 h, 0.8 h");
        assert_eq!(labels("7", "7", TimeUnit::S), "7 s");
        assert_eq!(labels("-9e18", "9e18", TimeUnit::Ns).split(", ").count(), 3);
        let night = labels("2026-03-01T22:10:00.5+05:30", "2026-03-02T01:20:00+05:30", TimeUnit::S);
        assert_eq!(night, "23:00:00, 2026-03-02, 01:00:00");
    }
}
