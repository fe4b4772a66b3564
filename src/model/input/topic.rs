//! Topic patterns like `factory/{plant}/{tag}`.

use std::fmt;

use serde::Deserialize;

/// An MQTT topic filter in which some levels have names.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct TopicPattern {
    text: String,
}

/// One pattern, or a list of which the first that matches counts.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct TopicPatterns(Vec<TopicPattern>);

/// The named levels of one topic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TopicParts<'a> {
    pub plant: Option<&'a str>,
    pub tag: Option<&'a str>,
    pub event: Option<&'a str>,
}

impl TryFrom<String> for TopicPattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let levels: Vec<&str> = text.split('/').collect();
        for (at, &level) in levels.iter().enumerate() {
            match level {
                "{plant}" | "{tag}" | "{event}" if levels[..at].contains(&level) => {
                    return Err(format!("the topic has `{level}` twice"));
                }
                "{plant}" | "{tag}" | "{event}" | "+" => {}
                "#" if at + 1 == levels.len() => {}
                _ if level.contains(['{', '}', '+', '#']) => {
                    return Err(format!(
                        "`{level}` is no topic level; `+`, a last `#` and names like `{{plant}}` must each fill one"
                    ));
                }
                _ => {}
            }
        }
        if levels.contains(&"{tag}") && levels.contains(&"{event}") {
            return Err("a topic can name a tag or an event, but not both".into());
        }
        Ok(Self { text })
    }
}

impl TopicPattern {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// `None` if the topic does not match. A last `{tag}` takes all the levels that are left.
    pub fn parts<'a>(&self, topic: &'a str) -> Option<TopicParts<'a>> {
        let (mut parts, mut rest) = (TopicParts::default(), Some(topic));
        let mut wanted_levels = self.text.split('/').peekable();
        while let Some(wanted) = wanted_levels.next() {
            if wanted == "#" {
                return Some(parts);
            }
            let text = rest.take()?;
            let mut level = text;
            if (wanted != "{tag}" || wanted_levels.peek().is_some())
                && let Some((first, others)) = text.split_once('/')
            {
                (level, rest) = (first, Some(others));
            }
            match wanted {
                "{plant}" => parts.plant = Some(level),
                "{tag}" => parts.tag = Some(level),
                "{event}" => parts.event = Some(level),
                _ if wanted == "+" || wanted == level => {}
                _ => return None,
            }
        }
        rest.is_none().then_some(parts)
    }
}

impl TryFrom<toml::Value> for TopicPatterns {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let texts = crate::text::one_or_more(value).ok_or("expected a topic, or a list of topics")?;
        texts.into_iter().map(TopicPattern::try_from).collect::<Result<_, _>>().map(Self)
    }
}

impl TopicPatterns {
    pub fn parts<'a>(&self, topic: &'a str) -> Option<TopicParts<'a>> {
        self.0.iter().find_map(|pattern| pattern.parts(topic))
    }
}

impl fmt::Display for TopicPatterns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(TopicPattern::as_str).collect::<Vec<_>>().join("` or `"))
    }
}

impl fmt::Display for TopicPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pattern(text: &str) -> Result<TopicPattern, String> {
        text.to_owned().try_into()
    }

    #[test]
    fn levels_are_matched_and_named() {
        let parts = |text, topic| pattern(text).unwrap().parts(topic).map(|it| [it.plant, it.tag, it.event]);
        assert_eq!(parts("f/{plant}/{tag}", "f/one/a/b"), Some([Some("one"), Some("a/b"), None]));
        assert_eq!(parts("f/{tag}/state", "f/a/state"), Some([None, Some("a"), None]));
        assert_eq!(parts("+/{event}/#", "f/go"), Some([None, None, Some("go")]));
        assert_eq!(parts("f/{event}", "f/a/b"), None);
        assert_eq!(parts("f/{tag}", "f"), None);
        assert_eq!(parts("f/{tag}", "g/a"), None);
    }

    #[test]
    fn malformed_patterns_are_refused() {
        for bad in ["a/#/b", "a/{tags}", "a/x{tag}", "{tag}/{event}", "{plant}/{plant}", "a+"] {
            assert!(pattern(bad).is_err(), "{bad}");
        }
    }
}
