//! Tells other tools' files apart by their contents.

use super::xml;
use crate::error::{Error, Result};
use crate::source::Source;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Uppaal,
    TChecker,
    Generator,
    Umdes,
    Alphabet,
    FailureTypes,
}

impl Format {
    pub fn of(text: &str) -> Option<Self> {
        if let Some(root) = xml::root(text) {
            return match root {
                "nta" => Some(Self::Uppaal),
                "Generator" => Some(Self::Generator),
                "Alphabet" | "EventSet" | "NameSet" => Some(Self::Alphabet),
                "FailureTypes" => Some(Self::FailureTypes),
                _ => None,
            };
        }
        let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))?;
        match first.split_once(':') {
            Some((word, _)) => (word.trim() == "system").then_some(Self::TChecker),
            None => first.bytes().all(|byte| byte.is_ascii_digit()).then_some(Self::Umdes),
        }
    }

    pub fn required(source: &Source) -> Result<Self> {
        Self::of(&source.text).ok_or_else(|| {
            let is_named = |end: &str| source.name.to_lowercase().ends_with(end);
            let start = source.text.trim_start();
            match xml::root(start) {
                Some(root) => {
                    source.locate(root, Error::input(format!("a file of the kind `<{root}>` is not supported")))
                }
                None if is_named(".xta") || is_named(".ta") => {
                    source.error(0..0, "UPPAAL's text formats are not supported").help("save the model as XML")
                }
                None if start.is_empty() => source.error(0..0, "the file is empty"),
                None => source.locate(&start[..0], Error::input("this is not a model file of a known kind")).help(
                    "UPPAAL's start with `<nta>`, TChecker's with `system:`, libFAUDES's with `<Generator>`, \
                     `<Alphabet>` or `<FailureTypes>`, and UMDES's with the number of states",
                ),
            }
        })
    }
}
