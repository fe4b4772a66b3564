//! The parts of Sparkplug B's payload that diagnosis needs. Fields that are not declared here are skipped.
//!
//! Inner messages stay bytes until they are wanted, so that a crafted payload cannot unfold into a huge tree.

use prost::Message;
use prost::bytes::Bytes;

use crate::error::{Error, Result};

#[derive(Clone, PartialEq, Message)]
pub(super) struct Payload {
    #[prost(uint64, optional, tag = "1")]
    pub timestamp: Option<u64>,
    /// Each is a [`Metric`].
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub metrics: Vec<Bytes>,
    #[prost(uint64, optional, tag = "3")]
    pub seq: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Metric {
    #[prost(string, optional, tag = "1")]
    pub name: Option<String>,
    #[prost(uint64, optional, tag = "2")]
    pub alias: Option<u64>,
    #[prost(uint64, optional, tag = "3")]
    pub timestamp: Option<u64>,
    #[prost(uint32, optional, tag = "4")]
    pub datatype: Option<u32>,
    #[prost(bool, tag = "5")]
    pub is_historical: bool,
    #[prost(bool, tag = "7")]
    pub is_null: bool,
    #[prost(message, optional, tag = "9")]
    pub properties: Option<Properties>,
    #[prost(oneof = "Datum", tags = "10, 11, 12, 13, 14, 15, 18")]
    pub value: Option<Datum>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Datum {
    #[prost(uint32, tag = "10")]
    Int(u32),
    #[prost(uint64, tag = "11")]
    Long(u64),
    #[prost(float, tag = "12")]
    Float(f32),
    #[prost(double, tag = "13")]
    Double(f64),
    #[prost(bool, tag = "14")]
    Boolean(bool),
    #[prost(string, tag = "15")]
    Text(String),
    #[prost(message, tag = "18")]
    Template(Template),
}

/// A user-defined type, or an instance of one.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Template {
    /// Each is a [`Metric`].
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub metrics: Vec<Bytes>,
    #[prost(bool, tag = "5")]
    pub is_definition: bool,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Properties {
    #[prost(string, repeated, tag = "1")]
    pub keys: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    pub values: Vec<Property>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Property {
    #[prost(uint32, optional, tag = "3")]
    pub int: Option<u32>,
    #[prost(uint64, optional, tag = "4")]
    pub long: Option<u64>,
}

pub(super) const INT8: u32 = 1;
pub(super) const INT16: u32 = 2;
pub(super) const INT32: u32 = 3;
pub(super) const INT64: u32 = 4;
pub(super) const BOOLEAN: u32 = 11;

pub(super) fn decode<T: Message + Default>(bytes: Bytes) -> Result<T> {
    T::decode(bytes).map_err(|cause| Error::input(format!("the payload is not Sparkplug B: {cause}")))
}

impl Metric {
    pub fn is_good(&self) -> bool {
        const GOOD: u64 = 192;
        let quality = self.properties.as_ref().and_then(|Properties { keys, values }| {
            let value = values.get(keys.iter().position(|key| key == "Quality")?)?;
            value.int.map(u64::from).or(value.long)
        });
        !self.is_null && quality.is_none_or(|quality| quality == GOOD)
    }
}

impl Datum {
    /// Signed numbers travel as unsigned ones, so only `datatype` tells -1 from 255. `None` for a template.
    pub fn text(&self, datatype: Option<u32>) -> Option<String> {
        let whole = |bits: u64| match datatype {
            Some(INT8) => (bits as i8).to_string(),
            Some(INT16) => (bits as i16).to_string(),
            Some(INT32) => (bits as i32).to_string(),
            Some(INT64) => (bits as i64).to_string(),
            _ => bits.to_string(),
        };
        Some(match self {
            Self::Int(bits) => whole((*bits).into()),
            Self::Long(bits) => whole(*bits),
            Self::Float(number) => number.to_string(),
            Self::Double(number) => number.to_string(),
            Self::Boolean(truth) => truth.to_string(),
            Self::Text(text) => text.clone(),
            Self::Template(_) => return None,
        })
    }
}
