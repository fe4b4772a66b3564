//! The topics that the daemon reads, and those that it writes.

use std::fmt;

use serde::Deserialize;

use crate::daemon::mqtt::is_fit_for_topic;
use crate::model::TopicPattern;
use crate::text::percent_encoded;

const PLANT: &str = "{plant}";

/// A topic filter, in which one level may be `{plant}`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Pattern(TopicPattern);

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let levels: Vec<_> = text.split('/').collect();
        if matches!(levels[0], "$share" | "$queue") {
            return Err("a shared subscription deals a plant's records out to several readers, and a diagnoser needs \
                        them all; give each daemon its own sites or topics"
                .into());
        }
        if !is_fit_for_topic(&text) {
            return Err("a topic has 1 to 1024 bytes, and no control characters".into());
        }
        if let Some(level) = levels.iter().find(|level| matches!(**level, "{tag}" | "{event}")) {
            return Err(format!(
                "write `+` or `#` for `{level}` here, and name that level in the source's `input.topic`"
            ));
        }
        text.try_into().map(Self)
    }
}

impl Pattern {
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    pub fn names_plant(&self) -> bool {
        self.0.as_str().contains(PLANT)
    }

    /// What to subscribe to.
    pub fn filter(&self) -> String {
        self.0.as_str().replace(PLANT, "+")
    }

    /// If `topic` matches, what stands in it for `{plant}`.
    pub fn plant_in<'a>(&self, topic: &'a str) -> Option<Option<&'a str>> {
        self.0.parts(topic).map(|parts| parts.plant)
    }

    /// Whether some topic matches both.
    pub fn overlaps(&self, other: &Self) -> bool {
        overlap(&self.filter(), &other.filter())
    }
}

fn overlap(one: &str, other: &str) -> bool {
    let (mut ours, mut theirs) = (one.split('/'), other.split('/'));
    loop {
        match (ours.next(), theirs.next()) {
            (Some("#"), _) | (_, Some("#")) | (None, None) => return true,
            (Some("+"), Some(_)) | (Some(_), Some("+")) => {}
            (one, another) if one == another => {}
            _ => return false,
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The levels that come before those of the daemon's own topics.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Prefix(pub(super) String);

impl TryFrom<String> for Prefix {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let plain = !text.contains(['+', '#', '{']) && !text.starts_with('$') && !text.ends_with('/');
        let pattern = Pattern::try_from(text).ok().filter(|_| plain);
        pattern
            .map(|pattern| Self(pattern.to_string()))
            .ok_or("a prefix is plain topic levels, like `codiag` or `plant7/codiag`")
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct OwnTopics {
    prefix: String,
    pub status: String,
    pub probe: String,
}

impl OwnTopics {
    pub(super) fn new(Prefix(prefix): &Prefix, client_id: &str) -> Self {
        let [status, probe] = ["status", "probe"].map(|kind| format!("{prefix}/{kind}/{}", level(client_id)));
        Self { prefix: prefix.clone(), status, probe }
    }

    /// The payload on the status topic.
    pub fn status_payload(online: bool) -> String {
        format!("{{\"online\":{online}}}")
    }

    /// The status while silence is not being counted.
    pub const BEHIND: &str = r#"{"online":true,"caught_up":false}"#;

    pub fn notices(&self, plant: &str, site: &str) -> String {
        format!("{}/notices/{}/{}", self.prefix, level(plant), level(site))
    }

    pub fn state(&self, plant: &str, site: &str) -> String {
        format!("{}/state/{}/{}", self.prefix, level(plant), level(site))
    }

    pub(super) fn overlap(&self, pattern: &Pattern) -> bool {
        let [notices, state] = ["notices", "state"].map(|kind| format!("{}/{kind}/+/+", self.prefix));
        [notices, state, self.status.clone(), self.probe.clone()].iter().any(|own| overlap(own, &pattern.filter()))
    }
}

/// A name as one topic level. What a level cannot hold is percent-encoded.
fn level(name: &str) -> String {
    percent_encoded(name, |c| !matches!(c, '/' | '+' | '#') && !c.is_control())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pattern(text: &str) -> Pattern {
        Pattern::try_from(text.to_owned()).unwrap()
    }

    #[test]
    fn the_plant_is_read_from_its_level() {
        assert_eq!(pattern("a/{plant}/+").plant_in("a/line 1/x"), Some(Some("line 1")));
        assert_eq!(pattern("a/{plant}/#").plant_in("a/b"), Some(Some("b")));
        assert_eq!(pattern("a/+").plant_in("a/b"), Some(None));
        for topic in ["a", "a/b", "a/b/c/d", "b/b/c"] {
            assert_eq!(pattern("a/{plant}/c").plant_in(topic), None, "{topic}");
        }
    }

    #[test]
    fn filters_overlap_if_a_topic_matches_both() {
        assert!(pattern("a/{plant}/c").overlaps(&pattern("a/b/+")));
        assert!(pattern("a/#").overlaps(&pattern("a")));
        assert!(!pattern("a/+/c").overlaps(&pattern("a/+/d")));
        assert!(!pattern("a/+").overlaps(&pattern("a/+/+")));
    }

    #[test]
    fn a_name_stays_one_level() {
        let topics = OwnTopics::new(&Prefix("x".into()), "id");
        assert_eq!(topics.notices("é 1", "a/#+\n"), "x/notices/é 1/a%2F%23%2B%0A");
    }
}
