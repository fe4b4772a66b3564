//! Notices for a person at a terminal.

use std::fmt;

use super::stamps::stamp_near;
use super::style::{BAD, FAINT, GOOD, STRONG, WARNING};
use super::tag_words::{possible_expectations, tag_change};
use crate::model::{ANY_FAULT, Plant};
use crate::monitor::{Cause, Expectation, Notice, NoticeKind, Sighting};
use crate::records::Spelling;
use crate::text::Printable;
use crate::time::Instant;

/// Displays a notice as a headline and a few indented lines of evidence.
pub(crate) struct NoticeText<'a> {
    pub plant: &'a Plant,
    pub notice: &'a Notice,
    pub spelling: Spelling,
}

impl NoticeText<'_> {
    fn near(&self, instant: Instant) -> String {
        stamp_near(self.spelling, instant, self.notice.ts)
    }

    fn event(&self, name: &str) -> String {
        let change = tag_change(self.plant, name).map(|change| format!(" ({change})"));
        Printable(&format!("{name}{}", change.unwrap_or_default())).to_string()
    }

    fn expectation(&self, Expectation { event, earliest, latest }: &Expectation) -> String {
        let when = match (earliest.map(|at| self.near(at)), latest.map(|at| self.near(at))) {
            (Some(earliest), Some(latest)) if earliest == latest => format!(" at {latest}"),
            (Some(earliest), Some(latest)) => format!(" between {earliest} and {latest}"),
            (Some(earliest), None) => format!(" from {earliest} on"),
            (None, Some(latest)) => format!(" by {latest}"),
            (None, None) => String::new(),
        };
        format!("{}{when}", self.event(event))
    }
}

impl fmt::Display for NoticeText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Notice { kind, site, fault, ts, explanation, raised, severity, advice, tags, .. } = self.notice;
        if let Some((fault, raised)) = fault.as_ref().zip(*raised) {
            let (how, why) = if *kind == NoticeKind::Cleared { ("CLEARED", " by a start") } else { ("RECOVERED", "") };
            let (fault, at, site) = (Printable(fault), self.spelling.in_words(*ts), Printable(site));
            write!(f, "{GOOD}{how}{GOOD:#} {STRONG}{fault}{STRONG:#}{why} at {at}, from site {site}")?;
            return writeln!(f, " {FAINT}(raised at {}){FAINT:#}", self.near(raised));
        }
        match fault.as_deref() {
            Some(ANY_FAULT) => write!(f, "{BAD}ALARM{BAD:#} {STRONG}{ANY_FAULT}{STRONG:#} (something has failed)")?,
            Some(fault) => write!(f, "{BAD}ALARM{BAD:#} {STRONG}{}{STRONG:#}", Printable(fault))?,
            None => write!(f, "{WARNING}INCONSISTENT{WARNING:#} (the model cannot explain this)")?,
        }
        writeln!(f, " at {}, from site {}", self.spelling.in_words(*ts), Printable(site))?;
        let mut row = |title: &str, text: &str| writeln!(f, "  {FAINT}{title:<9}{FAINT:#} {text}");
        let tags = (!tags.is_empty()).then(|| tags.join(", "));
        for (title, text) in [("severity", severity), ("advice", advice), ("tags", &tags)] {
            text.iter().try_for_each(|text| row(title, &Printable(text).to_string()))?;
        }
        row(
            "because",
            &match &explanation.cause {
                Cause::Event(event) => format!("{} came", self.event(event)),
                Cause::Silence => "nothing came in time".into(),
                Cause::Gap => "too much time passed while records were missing".into(),
                Cause::Levels => "the values of the tags rule out a healthy plant".into(),
            },
        )?;
        let titles = |first| std::iter::once(first).chain(std::iter::repeat(""));
        if explanation.expected.is_empty() {
            row("expected", "no event at all")?;
        }
        for (title, expected) in titles("expected").zip(possible_expectations(self.plant, explanation)) {
            row(title, &format!("{}{}", if title.is_empty() { "or " } else { "" }, self.expectation(expected)))?;
        }
        if let Some(window) = explanation.fault_window {
            row(
                "failed",
                &match window.earliest {
                    Some(earliest) if earliest == window.latest => format!("at {}", self.near(earliest)),
                    Some(earliest) => format!("between {} and {}", self.near(earliest), self.near(window.latest)),
                    None => format!("by {}", self.near(window.latest)),
                },
            )?;
        }
        let width = explanation.observed.iter().map(|seen| self.near(seen.ts).len()).max().unwrap_or(0);
        for (title, seen) in titles("last seen").zip(&explanation.observed) {
            let what = match &seen.what {
                Sighting::Start => "(start)",
                Sighting::Anywhere => "(began to watch)",
                Sighting::Gap => "(records missing up to here)",
                Sighting::Recovered => "(an alarm ended)",
                Sighting::Maybe(event) => &format!("(a first value, perhaps {})", self.event(event)),
                Sighting::Event(event) => &self.event(event),
            };
            row(title, &format!("{:>width$}  {what}", self.near(seen.ts)))?;
        }
        Ok(())
    }
}
