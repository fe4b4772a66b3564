//! The lines that devices add to a model, each with where it came from.

use indexmap::IndexMap;

use crate::load::text::Text;
use crate::model::Mark;
use crate::text::toml_key;

pub(super) struct Line {
    pub text: String,
    pub definition: Mark,
    pub device: Text,
}

#[derive(Default)]
pub(super) struct Sections {
    pub faults: Vec<Line>,
    pub signals: Vec<Line>,
    pub sites: IndexMap<String, Vec<Line>>,
    pub components: Vec<Line>,
}

impl Sections {
    pub fn into_lines(self) -> Vec<Line> {
        let mut lines = Vec::new();
        let mut add = |head: &[String], body: Vec<Line>, tail: &[&str]| {
            let Some(Line { device, .. }) = body.first() else { return };
            let (device, definition) = (device.clone(), Mark { source: 0, span: device.span() });
            let line =
                |text: &str| Line { text: text.to_owned(), definition: definition.clone(), device: device.clone() };
            lines.extend(head.iter().map(|text| line(text)).chain(body).chain(tail.iter().map(|text| line(text))));
        };
        add(&["[faults]".into()], self.faults, &[]);
        add(&["[signals]".into()], self.signals, &[]);
        for (site, events) in self.sites {
            add(&[format!("[sites.{}]", toml_key(&site)), "observes = [".into()], events, &["]"]);
        }
        add(&[], self.components, &[]);
        lines
    }
}
