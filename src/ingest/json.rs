//! Records as JSON objects.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::record::Fields;
use super::{Record, Vocabulary};
use crate::error::{Error, Result};
use crate::model::Input;

#[derive(Clone, Debug)]
pub(crate) struct JsonDecoder {
    vocabulary: Arc<Vocabulary>,
}

impl JsonDecoder {
    pub fn new(vocabulary: Arc<Vocabulary>) -> Self {
        Self { vocabulary }
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<Record> {
        let mut reader = serde_json::Deserializer::from_slice(bytes);
        let parts = reader.deserialize_map(Parts(&self.vocabulary.plant.input));
        let parts = parts.and_then(|parts| reader.end().map(|()| parts)).map_err(|cause| {
            let text = cause.to_string();
            let cause_alone = text.rsplit_once(" at line ").map_or(&text[..], |(cause, _)| cause);
            Error::input(format!("bad JSON at column {}: {cause_alone}", cause.column()))
        })?;
        let [ts, seq, kind, event, tag, value] = parts.each_ref().map(Option::as_deref);
        self.vocabulary.record(&Fields { ts, seq, kind, event, tag, value })
    }
}

/// Picks out the wanted fields as text. Numbers are not parsed here, since a float would round the stamps.
struct Parts<'a>(&'a Input);

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Visitor<'de> for Parts<'_> {
    type Value = [Option<Cow<'de, str>>; 6];

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let Input { ts, seq, kind, event, tag, value, .. } = self.0;
        let mut parts = Self::Value::default();
        while let Some((Text(key), raw)) = map.next_entry::<Text, &RawValue>()? {
            if let Some(at) = [ts, seq, kind, event, tag, value].iter().position(|name| **name == key) {
                parts[at] = match raw.get() {
                    "null" => None,
                    quoted if quoted.starts_with('"') => {
                        Some(serde_json::from_str::<Text>(quoted).map_err(serde::de::Error::custom)?.0)
                    }
                    bare => Some(bare.into()),
                };
            }
        }
        Ok(parts)
    }
}
