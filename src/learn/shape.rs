//! A device without its times: its kind, and the conditions that it reads.

use crate::text::quoted;

/// The fields are the keys of the kinds in docs/devices.md.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Shape {
    Actuator {
        command: String,
        return_command: Option<String>,
        #[serde(default)]
        latching: bool,
        at_work: Option<String>,
        at_home: Option<String>,
    },
    Motor {
        command: String,
        running: String,
    },
    Sequence {
        steps: Vec<Step>,
    },
    Step {
        during: String,
    },
    Response {
        after: String,
        expect: String,
        #[serde(default)]
        held: bool,
    },
    Heartbeat {
        beat: String,
    },
    Overlap {
        first: String,
        second: String,
    },
    Constant {
        keeps: String,
    },
}

#[derive(Clone, Debug, serde::Deserialize)]
pub(super) struct Step {
    pub name: String,
    pub during: String,
}

impl Shape {
    /// Its kind, and the kind's place in a model.
    pub fn kind(&self) -> (&'static str, u8) {
        match self {
            Self::Actuator { .. } => ("actuator", 0),
            Self::Motor { .. } => ("motor", 1),
            Self::Sequence { .. } => ("sequence", 2),
            Self::Step { .. } => ("step", 2),
            Self::Response { .. } => ("response", 3),
            Self::Heartbeat { .. } => ("heartbeat", 4),
            Self::Overlap { .. } => ("overlap", 5),
            Self::Constant { .. } => ("constant", 6),
        }
    }

    /// Each condition, with its key.
    pub fn conditions(&self) -> Vec<(&'static str, &str)> {
        let all = match self {
            Self::Actuator { command, return_command, at_work, at_home, .. } => vec![
                ("command", Some(command)),
                ("return_command", return_command.as_ref()),
                ("at_work", at_work.as_ref()),
                ("at_home", at_home.as_ref()),
            ],
            Self::Motor { command, running } => vec![("command", Some(command)), ("running", Some(running))],
            Self::Sequence { steps } => steps.iter().map(|step| ("during", Some(&step.during))).collect(),
            Self::Step { during } => vec![("during", Some(during))],
            Self::Response { after, expect, .. } => vec![("after", Some(after)), ("expect", Some(expect))],
            Self::Heartbeat { beat } => vec![("beat", Some(beat))],
            Self::Overlap { first, second } => vec![("first", Some(first)), ("second", Some(second))],
            Self::Constant { keeps } => vec![("keeps", Some(keeps))],
        };
        all.into_iter().filter_map(|(key, condition)| Some((key, condition?.as_str()))).collect()
    }

    /// Its keys, and their values in TOML.
    pub fn keys(&self) -> Vec<(&'static str, String)> {
        let mut keys = vec![("kind", quoted(self.kind().0))];
        if let Self::Sequence { steps } = self {
            let line =
                |step: &Step| format!("  {{ name = {}, during = {} }},\n", quoted(&step.name), quoted(&step.during));
            keys.push(("steps", format!("[\n{}]", steps.iter().map(line).collect::<String>())));
        } else {
            keys.extend(self.conditions().into_iter().map(|(key, condition)| (key, quoted(condition))));
        }
        if matches!(self, Self::Actuator { latching: true, .. }) {
            keys.insert(3, ("latching", "true".into()));
        }
        keys
    }
}
