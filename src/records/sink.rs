//! What every format is read into. A decoder matches it against a model, and a survey only takes note.

use super::sequence::{Numbering, SenderId};
use crate::error::{Error, Result};
use crate::model::Input;
use crate::text::Excerpted;
use crate::time::Instant;

/// The most bytes in a name, a stamp or a quality. All the records of a message may share one, so a longer one could
/// make the work grow with the square of the message's size.
pub(super) const LONGEST_PART: usize = 1024;

/// When a record happened.
#[derive(Clone, Copy, Debug)]
pub(crate) enum When<'a> {
    Text(&'a str),
    UnixMillis(u64),
    /// The record does not say, so its arrival must.
    Unstamped,
    /// At some time since the last record.
    Lately,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value<'a> {
    Text(&'a str),
    /// The sender does not vouch for it.
    Bad,
    Missing,
    /// A JSON object or array.
    Compound,
}

/// What a record says.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Says<'a> {
    Start,
    Heartbeat,
    Event(&'a str),
    Tag(TagName<'a>, Value<'a>),
}

/// A tag as its sender names it. A model may use the name alone, or after any one of the prefixes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TagName<'a> {
    pub name: &'a str,
    pub prefixes: &'a [&'a str],
    /// Known where several senders could each have a tag of this name.
    pub sender: Option<SenderId>,
}

pub(crate) trait Sink {
    /// Whether the tag's values matter. Those of other tags are not even checked.
    fn wants(&self, tag: TagName) -> bool;

    /// Whether the tag is wanted, or is an object or an array with a wanted tag inside.
    fn concerns(&self, tag: TagName) -> bool {
        self.wants(tag)
    }

    /// Takes note of a tag that is not wanted.
    fn pass_over(&mut self, _tag: TagName) {}

    /// The members of this structure that the present record has left out are false, zero or empty.
    fn default_members(&mut self, _structure: TagName) -> Result<()> {
        Ok(())
    }

    /// The sender has lost the plant, from the present record until it says more.
    fn go_down(&mut self) {}

    /// The wanted tag that a column's title names, in any letter case.
    fn tag_titled(&self, title: &str) -> Option<String>;

    /// Says how the message that follows came.
    fn arrive(&mut self, _arrival: Option<Instant>, _retained: bool) {}

    /// Numbers the records that follow. False if they have been seen before, and must be left out.
    fn number(&mut self, numbering: Numbering) -> Result<bool>;

    /// Begins a record. It moves time on even if it says nothing.
    fn begin(&mut self, when: When) -> Result<()>;

    fn put(&mut self, says: Says) -> Result<()>;

    /// Says when a message was sent that holds the present values of tags, however long ago they changed.
    fn current_at(&mut self, _when: When) -> Result<()> {
        Ok(())
    }

    /// All the tags that this sender has reported are bad. With `None`, all that no one has reported are.
    fn distrust(&mut self, _sender: Option<SenderId>) {}

    /// The sender reports only changes, so a tag's first value may be an event and not just its baseline.
    fn join_midway(&mut self) {}

    /// Something that matters was lost before the next record.
    fn lose(&mut self) {}
}

/// A record's parts as text, whatever format they came in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fields<'a> {
    pub kind: Option<&'a str>,
    pub event: Option<&'a str>,
    pub tag: Option<&'a str>,
    pub value: Value<'a>,
    pub quality: Option<&'a str>,
}

impl<'a> When<'a> {
    pub fn or_unstamped(text: Option<&'a str>) -> Self {
        text.map_or(Self::Unstamped, Self::Text)
    }
}

impl<'a> TagName<'a> {
    pub fn plain(name: &'a str) -> Self {
        Self { name, prefixes: &[], sender: None }
    }
}

impl<'a> Fields<'a> {
    pub fn is_empty(&self) -> bool {
        self.kind.is_none() && self.event.is_none() && self.tag.is_none()
    }

    #[inline]
    pub fn put(self, input: &Input, sink: &mut impl Sink) -> Result<()> {
        let kind_is = |word: &str| self.kind.is_none_or(|kind| kind.eq_ignore_ascii_case(word));
        let says = match (self.kind, self.event, self.tag) {
            (_, Some(event), None) if kind_is("event") => Says::Event(event),
            // The rows with which WinCC marks that it has stopped logging, or lost the controller.
            (_, None, Some("$RT_OFF$" | "$RT_DIS$")) => {
                sink.go_down();
                return Ok(());
            }
            (_, None, Some(tag)) if kind_is("tag") => Says::Tag(TagName::plain(tag), self.value),
            (Some(_), None, None) if kind_is("start") => Says::Start,
            (Some(_), None, None) if kind_is("heartbeat") => Says::Heartbeat,
            (Some(_), None, None) if kind_is("gap") => {
                sink.lose();
                Says::Heartbeat
            }
            (Some(_), None, None) if kind_is("down") => {
                sink.go_down();
                return Ok(());
            }
            (Some(kind), None, None) => {
                let error = Error::input(format!("unknown kind of record `{}`", Excerpted(kind)));
                return Err(error.suggest(kind, ["start", "heartbeat", "gap", "down"]));
            }
            _ => return Err(says_nothing_definite(input)),
        };
        match (says, self.quality) {
            (Says::Tag(tag, _), Some(quality)) if sink.concerns(tag) && !is_good(quality, input)? => {
                sink.put(Says::Tag(tag, Value::Bad))
            }
            (Says::Event(_), Some(quality)) if !is_good(quality, input)? => {
                sink.lose();
                sink.put(Says::Heartbeat)
            }
            _ => sink.put(says),
        }
    }
}

pub(super) fn says_nothing_definite(input: &Input) -> Error {
    let Input { event, tag, kind, .. } = input;
    Error::input(format!("a record needs just one of `{event}`, `{tag}` and `{kind}`"))
        .help("other names can be set under [input] in the model")
}

/// Whether a sender vouches for a value of this quality.
pub(super) fn is_good(quality: &str, input: &Input) -> Result<bool> {
    check_length("quality", quality)?;
    let begins = |word: &&str| quality.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    match (&input.good, quality.parse::<u32>()) {
        (Some(good), _) => Ok(good.iter().any(|good| good.eq_ignore_ascii_case(quality))),
        // OPC Classic's codes. Zero is bad there, but good in OPC UA.
        (None, Ok(code @ 2..)) => Ok((192..=219).contains(&code)),
        _ if ["good", "true", "ok"].iter().any(begins) => Ok(true),
        _ if ["bad", "false", "uncertain", "stale", "error"].iter().any(begins) => Ok(false),
        _ => Err(Error::input(format!("the quality `{}` could mean good or bad", Excerpted(quality)))
            .help("list the good ones under [input] in the model, like `good = [\"0\"]`")),
    }
}

#[inline]
pub(super) fn check_length(what: &str, text: &str) -> Result<()> {
    match text.len() {
        ..=LONGEST_PART => Ok(()),
        _ => Err(Error::input(format!("the {what} `{}` is longer than {LONGEST_PART} bytes", Excerpted(text)))),
    }
}
