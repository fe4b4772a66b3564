//! A name or a piece of code, with its place in the file.

pub(super) type Text = toml::Spanned<String>;
