//! The fields of an OPC UA data set: plain values, Variants, DataValues and structures (OPC 10000-6, 5.4).

use super::json::{Json, text_of};
use crate::error::{Error, Result};
use crate::records::SenderId;
use crate::records::sink::{Says, Sink, TagName, Value, When};

/// All that a DataValue, a Variant or an ExtensionObject can have. An object with any other member is a structure.
const WRAPPING: [&str; 15] = [
    "Value",
    "Body",
    "Status",
    "StatusCode",
    "SourceTimestamp",
    "ServerTimestamp",
    "UaType",
    "Type",
    "Dimensions",
    "SourcePicoseconds",
    "ServerPicoseconds",
    "TypeId",
    "UaTypeId",
    "Encoding",
    "UaEncoding",
];
/// The built-in types.
const STATUS_CODE: &str = "19";
const EXTENSION_OBJECT: &str = "22";

pub(super) struct DataSet<'a> {
    pub writer: SenderId,
    pub prefixes: &'a [&'a str],
    pub sent: Option<&'a str>,
    pub good: bool,
}

/// A field without its wrappings.
struct Field<'a> {
    /// `None` if it is left out.
    value: Option<Json<'a>>,
    good: bool,
    ts: Option<Json<'a>>,
    /// It is a structure in the compact form, which leaves out the members that are false, zero or empty.
    is_compact: bool,
}

impl DataSet<'_> {
    pub fn read(&self, fields: Json, sink: &mut impl Sink) -> Result<()> {
        if !fields.is_object() {
            return Err(Error::input("`Payload` is not an object"));
        }
        if let Some(sent) = self.sent {
            sink.current_at(When::Text(sent))?;
        }
        fields.each(|name, field| {
            self.field(TagName { name, prefixes: self.prefixes, sender: Some(self.writer) }, field, sink)
        })
    }

    fn field(&self, tag: TagName, json: Json, sink: &mut impl Sink) -> Result<()> {
        let mut field = Field { value: Some(json), good: self.good, ts: None, is_compact: false };
        // A structure may have no members but `Value` and `Status`, and then only the model can tell.
        let is_member = |member: &str| sink.wants(TagName { name: &format!("{}.{member}", tag.name), ..tag });
        while field.unwrap(is_member)? {}
        let ts = text_of(field.ts, "SourceTimestamp")?;
        sink.begin(When::or_unstamped(ts.as_deref().or(self.sent)))?;
        let Some(value) = field.value.filter(|_| field.good) else { return sink.put(Says::Tag(tag, Value::Bad)) };
        value.each_leaf(tag.name, &mut |name, leaf| {
            leaf.as_value(|value| sink.put(Says::Tag(TagName { name, ..tag }, value)))
        })?;
        if field.is_compact { sink.default_members(tag) } else { Ok(()) }
    }
}

/// Whether it is an object with members, all of which pass `test`.
fn has_only(json: Json, mut test: impl FnMut(&str) -> bool) -> Result<bool> {
    let (mut any, mut all) = (false, true);
    if json.is_object() {
        json.each(|key, _| {
            (any, all) = (true, all && test(key));
            Ok(())
        })?;
    }
    Ok(any && all)
}

impl Field<'_> {
    /// Takes off one wrapping, if there is one.
    fn unwrap(&mut self, is_member: impl Fn(&str) -> bool) -> Result<bool> {
        let Some(json) = self.value else { return Ok(false) };
        let is_among =
            |names: &[&str], key: &str| names.iter().any(|name| name.eq_ignore_ascii_case(key)) && !is_member(key);
        // Where values go unwrapped, a bad status stands in for its value.
        if has_only(json, |key| is_among(&["Code", "Symbol"], key))? {
            self.good &= is_good(Some(json))?;
        }
        if !has_only(json, |key| is_among(&WRAPPING, key))? {
            return Ok(false);
        }
        let [value, body, status, status_code, source_ts, server_ts, ua_type, old_type, type_id] = json.pick([
            "Value",
            "Body",
            "Status",
            "StatusCode",
            "SourceTimestamp",
            "ServerTimestamp",
            "UaType",
            "Type",
            "UaTypeId",
        ])?;
        let is_of = |built_in: &str| ua_type.or(old_type).is_some_and(|it| it.raw() == built_in);
        if self.is_compact && type_id.is_some() {
            return Ok(false);
        }
        // The first day of year 1 or of 1601 stands for no time at all.
        let is_set = |ts: &Json| !ts.is_null() && !["\"0001-", "\"1601-"].iter().any(|it| ts.raw().starts_with(it));
        self.ts = self.ts.or(source_ts.filter(is_set)).or(server_ts.filter(is_set));
        self.value = value.or(body);
        self.good &= is_good(status.or(status_code))? && (!is_of(STATUS_CODE) || is_good(self.value)?);
        self.is_compact |= ua_type.is_some() && is_of(EXTENSION_OBJECT);
        Ok(true)
    }
}

/// A status is a number, a symbol or an object of both, and is left out when it is good.
pub(super) fn is_good(status: Option<Json>) -> Result<bool> {
    let status = match status {
        Some(object) if object.is_object() => object.pick(["Code", "Symbol"])?.into_iter().flatten().next(),
        plain => plain,
    };
    Ok(text_of(status, "Status")?.is_none_or(|status| match status.parse::<u32>() {
        Ok(code) => is_good_code(code),
        Err(_) => status.starts_with("Good"),
    }))
}

/// The two highest bits of a status code are its severity.
pub(super) fn is_good_code(code: u32) -> bool {
    code >> 30 == 0
}
