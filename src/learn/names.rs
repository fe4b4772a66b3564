//! All that is done with the names of tags: they are spelt in conditions, they label devices, and they break ties.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{ANY_FAULT, TagValue};

const LONGEST_LABEL: usize = 80;
/// Words that more tags share say what kind they are of, and not which part.
const MOST_TAGS_OF_A_PART: usize = 5;

/// The tag as a condition spells it. A name with a backtick cannot be spelt.
pub(super) fn spelling(name: &str) -> Option<String> {
    let is_plain = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '.'))
        && !["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(name));
    (!name.contains('`')).then(|| if is_plain { name.to_owned() } else { format!("`{name}`") })
}

/// The condition that a tag, already spelt, has this value. A text with both kinds of quotes cannot be spelt.
pub(super) fn equality(tag: &str, value: &TagValue) -> Option<String> {
    match value {
        TagValue::Number(number) => Some(format!("{tag} == {number}")),
        TagValue::Text(text) => ['\'', '"']
            .iter()
            .find(|&&quote| !text.contains(quote))
            .map(|quote| format!("{tag} == {quote}{text}{quote}")),
    }
}

/// A value as a part of a name.
pub(super) fn of_value(value: &TagValue) -> String {
    match value {
        TagValue::Number(number) if *number < 0.0 => format!("minus_{}", -number),
        _ => value.to_string(),
    }
}

/// Whether the name fits a pattern in which `*` stands for any text.
pub(super) fn matches(pattern: &str, name: &str) -> bool {
    let Some((head, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, tail) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = name.strip_prefix(head).and_then(|name| name.strip_suffix(tail));
    inside
        .and_then(|inside| middle.split('*').try_fold(inside, |left, piece| Some(left.split_once(piece)?.1)))
        .is_some()
}

/// `text` with `_` for all that is not a letter or a digit.
pub(super) fn identifier(text: &str) -> String {
    let words: Vec<&str> = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("_")
}

/// An identifier for each text, numbered where it would be taken twice.
pub(super) fn unique(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    let mut taken = BTreeSet::from([String::new(), ANY_FAULT.to_owned()]);
    let mut label = |text: &str| {
        let stem = identifier(text);
        let stem = &stem[stem.ceil_char_boundary(stem.len().saturating_sub(LONGEST_LABEL))..];
        let mut names = std::iter::once(stem.to_owned()).chain((2..).map(|number| format!("{stem}_{number}")));
        names.find(|name| taken.insert(name.clone())).expect("the numbers never end")
    };
    texts.into_iter().map(|text| label(text.as_ref())).collect()
}

/// The words of a name, also those that only a capital letter parts.
fn words(name: &str) -> Vec<&str> {
    let parts = name.split(|c: char| !c.is_alphanumeric()).filter(|part| !part.is_empty());
    let humps = parts.flat_map(|part| {
        let pairs = part.char_indices().skip(1).zip(part.chars());
        let cuts = pairs.filter(|&((_, c), before)| c.is_uppercase() && !before.is_uppercase()).map(|((at, _), _)| at);
        let cuts: Vec<_> = std::iter::once(0).chain(cuts).chain([part.len()]).collect();
        (1..cuts.len()).map(move |at| &part[cuts[at - 1]..cuts[at]])
    });
    humps.collect()
}

/// The words of the first name that all the others have too.
fn shared_words<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let shared = names.into_iter().map(words).reduce(|mut shared, own| {
        shared.retain(|word| own.contains(word));
        shared
    });
    shared.unwrap_or_default()
}

/// How much the names have in common.
pub(super) fn affinity<'a>(names: impl IntoIterator<Item = &'a str>) -> usize {
    shared_words(names).len()
}

/// Tells which of some tags are named for the same part.
pub(super) struct Namesakes<'a> {
    all: Vec<Vec<&'a str>>,
    /// How many of the tags have all of these words.
    counts: BTreeMap<Vec<&'a str>, usize>,
}

impl<'a> Namesakes<'a> {
    pub fn among(names: impl Iterator<Item = &'a str>) -> Self {
        Self { all: names.map(words).collect(), counts: BTreeMap::new() }
    }

    /// For each of the `others`, whether it is named for the part that `own` is: `Y4_AtHome` for `Y4_Cmd`, but not `Y5_Cmd`.
    pub fn of(&mut self, own: &'a str, others: impl Iterator<Item = &'a str>) -> Vec<bool> {
        let letters = |name: &'a str| name.chars().filter(|c| !c.is_numeric());
        let count = |shared: &Vec<_>| self.all.iter().filter(|tag| shared.iter().all(|it| tag.contains(it))).count();
        let mut rare_words = |other: &'a str| {
            let shared =
                Some(shared_words([own, other])).filter(|it| !it.is_empty() && letters(own).ne(letters(other)))?;
            let count = *self.counts.entry(shared.clone()).or_insert_with_key(count);
            (count <= MOST_TAGS_OF_A_PART).then_some((count, shared))
        };
        let shared: Vec<_> = others.map(&mut rare_words).collect();
        // The rarest words name the part. Others may be those of its station and its kind, as in `St1_…_Cmd`.
        let fewest = shared.iter().flatten().map(|(count, _)| *count).min();
        let rarest: Vec<_> = shared.iter().flatten().filter(|(count, _)| Some(*count) == fewest).collect();
        let is_of_part = |words: &[&str]| rarest.iter().any(|(_, part)| words.iter().all(|it| part.contains(it)));
        shared.iter().map(|it| it.as_ref().is_some_and(|(_, words)| is_of_part(words))).collect()
    }
}

/// A name for the device with these tags: the words that they share, or else the first tag.
pub(super) fn of_device(tags: &[&str]) -> String {
    let mut shared = shared_words(tags.iter().copied());
    let leading =
        (0..shared.len()).take_while(|&at| tags.iter().all(|tag| words(tag).get(at) == Some(&shared[at]))).count();
    // After a common beginning, only a number still says which part it is.
    let rest = shared.split_off(leading).into_iter().filter(|word| leading == 0 || word.contains(char::is_numeric));
    let shared = shared.into_iter().chain(rest).collect::<Vec<_>>().join("_");
    if tags.len() > 1 && shared.chars().count() > 1 { shared } else { identifier(tags[0]) }
}

/// A name for two tags that agree, like `Lock_Closed_Open`.
pub(super) fn of_pair(tags: &[&str]) -> String {
    let (first, second) = (identifier(tags[0]), identifier(tags[1]));
    let shared = first.split('_').zip(second.split('_')).take_while(|(one, other)| one == other).count();
    format!("{first}_{}", second.split('_').skip(shared).collect::<Vec<_>>().join("_"))
}

fn has_word(name: &str, beginnings: &[&str]) -> bool {
    words(name).iter().any(|word| beginnings.iter().any(|it| word.to_lowercase().starts_with(it)))
}

/// Feedback that is slow to come and quick to go could as well be an end switch.
pub(super) fn sounds_like_motor(name: &str) -> bool {
    has_word(name, &["motor", "pump", "fan", "drive", "conveyor", "belt", "spindle", "run", "feedback", "fb", "lauf"])
}

/// A wait that happened to be as long each time could as well be a step.
pub(super) fn sounds_like_waiting(name: &str) -> bool {
    has_word(name, &["idle", "wait", "ready", "standby", "pause", "stop", "warte", "bereit"])
}
