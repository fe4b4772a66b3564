//! A name or a piece of code, with its place in the file.

use toml::{Spanned, Value};

pub(super) type Text = Spanned<String>;

/// The items of a list, or a value by itself.
pub(super) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// One name or a list of them, each with the place of the whole. `None` if there is anything but text.
pub(super) fn names(value: &Spanned<Value>) -> Option<Vec<Text>> {
    items(value.as_ref()).iter().map(|name| Some(Text::new(value.span(), name.as_str()?.to_owned()))).collect()
}
