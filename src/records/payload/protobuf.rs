//! The parts of Sparkplug B's payload that diagnosis needs. Fields that are not declared here are skipped.
//!
//! Inner messages stay bytes until they are wanted, so that a crafted payload cannot unfold into a huge tree.

use std::io::Read;

use flate2::bufread::{GzDecoder, ZlibDecoder};
use prost::Message;
use prost::bytes::Bytes;

use super::message::{MAX_BYTES, check_size};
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
    #[prost(string, optional, tag = "4")]
    pub uuid: Option<String>,
    #[prost(bytes = "bytes", optional, tag = "5")]
    pub body: Option<Bytes>,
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

impl Payload {
    /// Reads a payload, or the one that is compressed inside it.
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let outer: Self = decode(Bytes::copy_from_slice(bytes))?;
        if !outer.is_compressed() {
            return Ok(outer);
        }
        let body = outer.body.as_deref().unwrap_or_default();
        // The `algorithm` metric is optional, and each format begins with its own mark.
        let reader: &mut dyn Read =
            if body.starts_with(&[0x1f, 0x8b]) { &mut GzDecoder::new(body) } else { &mut ZlibDecoder::new(body) };
        let mut plain = Vec::new();
        let read = reader.take(MAX_BYTES as u64 + 1).read_to_end(&mut plain);
        read.map_err(|cause| Error::input(format!("the compressed payload is damaged: {cause}")))?;
        check_size(&plain).map_err(|error| error.because("that is its size when it is decompressed"))?;
        match decode::<Self>(plain.into())? {
            inner if inner.is_compressed() => Err(Error::input("the payload is compressed twice")),
            inner => Ok(Self { seq: inner.seq.or(outer.seq), timestamp: inner.timestamp.or(outer.timestamp), ..inner }),
        }
    }

    fn is_compressed(&self) -> bool {
        self.uuid.as_deref() == Some("SPBV1.0_COMPRESSED")
    }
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
