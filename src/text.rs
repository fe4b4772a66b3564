//! Users' text made safe for where it goes, and small turns of phrase.

use std::fmt;

/// The known name that `wrong` is most likely a misspelling of.
pub(crate) fn closest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The distance takes quadratic time, and no one types a longer name.
    const LONGEST: usize = 200;
    let wrong = Some(wrong).filter(|wrong| wrong.len() <= LONGEST)?.to_lowercase();
    let allowed = wrong.chars().count().div_ceil(3);
    known
        .into_iter()
        .filter(|name| name.len().abs_diff(wrong.len()) <= 4 * allowed)
        .map(|name| (strsim::osa_distance(&wrong, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}

/// Users' text with its control characters escaped, so that it cannot steer a terminal or forge a log line.
pub(crate) struct Printable<'a>(pub &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.0.contains(char::is_control) {
            return f.pad(self.0);
        }
        let shown = |c: char| if c.is_control() { c.escape_default().collect() } else { String::from(c) };
        f.pad(&self.0.chars().map(shown).collect::<String>())
    }
}

/// Text from a record, cut short enough for a message.
pub(crate) struct Excerpted<'a>(pub &'a str);

impl fmt::Display for Excerpted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = &self.0[..self.0.floor_char_boundary(80)];
        write!(f, "{shown}{}", if shown.len() < self.0.len() { "…" } else { "" })
    }
}

/// `text` as a TOML string. JSON's escapes are TOML's too, and always keep it on one line.
pub(crate) fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

/// `name` as a key of TOML.
pub(crate) fn toml_key(name: &str) -> String {
    let is_bare = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    if is_bare { name.to_owned() } else { quoted(name) }
}

/// A text, or those of a list that has some.
pub(crate) fn one_or_more(value: toml::Value) -> Option<Vec<String>> {
    let items = if let toml::Value::Array(items) = value { items } else { vec![value] };
    items.iter().map(|item| item.as_str().map(str::to_owned)).collect::<Option<Vec<_>>>().filter(|it| !it.is_empty())
}

const LINE_WIDTH: usize = 100;

/// `words` in lines that each start with `margin`.
fn wrapped<'a>(margin: &str, words: impl IntoIterator<Item = &'a str>) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut().filter(|line| line.len() + word.len() < LINE_WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("{margin}{word}")),
        }
    }
    lines.iter().flat_map(|line| [line, "\n"]).collect()
}

/// `text` as lines of a comment in TOML.
pub(crate) fn comment(text: &str) -> String {
    wrapped("# ", text.split(' '))
}

/// `key = [items]`, with `margin` before each line.
pub(crate) fn toml_array(margin: &str, key: &str, items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<_> = items.into_iter().collect();
    let line = format!("{margin}{key} = [{}]\n", items.join(", "));
    if line.len() <= LINE_WIDTH {
        return line;
    }
    let items: Vec<_> = items.into_iter().map(|item| item + ",").collect();
    format!("{margin}{key} = [\n{}{margin}]\n", wrapped(&format!("{margin}  "), items.iter().map(String::as_str)))
}

/// "1 alarm", "2 alarms".
pub(crate) fn counted<N: fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    format!("{count} {noun}{}", if count == N::from(1) { "" } else { "s" })
}

/// "a, b and c", cut short if there are many.
pub(crate) fn listed(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST: usize = 16;
    let mut items: Vec<String> = items.into_iter().map(|item| item.as_ref().to_owned()).collect();
    if items.len() > MOST + 1 {
        items[MOST] = format!("{} more", items.len() - MOST);
        items.truncate(MOST + 1);
    }
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// `text` with each character that is not `kept` spelt as `%XX`, byte by byte.
pub(crate) fn percent_encoded(text: &str, kept: impl Fn(char) -> bool) -> String {
    let mut encoded = String::with_capacity(text.len());
    for c in text.chars() {
        match kept(c) {
            true => encoded.push(c),
            false => encoded.extend(c.encode_utf8(&mut [0; 4]).bytes().map(|byte| format!("%{byte:02X}"))),
        }
    }
    encoded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_near_names() {
        assert_eq!(closest("opend", ["closed", "opened"]), Some("opened"));
        assert_eq!(closest("PUMP", ["pump"]), Some("pump"));
        assert_eq!(closest("valve", ["closed", "opened"]), None);
    }

    #[test]
    fn percent_encoding_spells_out_every_byte() {
        assert_eq!(percent_encoded("../Tür", |c| c.is_ascii_alphanumeric()), "%2E%2E%2FT%C3%BCr");
    }
}
