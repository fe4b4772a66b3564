//! The frame of a page, and the one way for users' text to get into it.

use std::fmt::{self, Display, Write};

use crate::model::{ANY_FAULT, Plant};
use crate::records::Spelling;
use crate::report::stamps::stamp_near;
use crate::report::tag_words::tag_change;
use crate::text::Printable;
use crate::time::Instant;

const STYLE: &str = include_str!("style.css");

/// Displays text so that it stays text, in an element or in a quoted attribute.
pub(crate) struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Printable(self.0).to_string().chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            // These would reverse the words that follow the name.
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => write!(f, "{}", c.escape_unicode()),
            _ => f.write_char(c),
        })
    }
}

/// A name from the model, set apart from the words around it.
pub(crate) fn code(name: &str) -> String {
    format!("<code>{}</code>", Text(name))
}

pub(crate) fn codes<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.map(code).collect::<Vec<_>>().join(", ")
}

/// An event as the change of tags that makes it, if there is one, and by its name.
pub(crate) fn event(plant: &Plant, name: &str) -> String {
    match tag_change(plant, name) {
        Some(change) => format!("{} <small class=\"faint detail\">{}</small>", code(&change), Text(name)),
        None => code(name),
    }
}

pub(crate) fn time(spelling: Spelling, at: Instant) -> String {
    marked(spelling, at, spelling.in_words(at))
}

/// Without its day, if that is the day of `anchor`.
pub(crate) fn time_near(spelling: Spelling, at: Instant, anchor: Instant) -> String {
    marked(spelling, at, stamp_near(spelling, at, anchor))
}

fn marked(spelling: Spelling, at: Instant, text: String) -> String {
    let mark = zone_mark(spelling, at);
    if mark.is_empty() { text } else { format!("<span{mark}>{text}</span>") }
}

/// The attribute by which the status page's script finds a date, to show it in the viewer's zone.
pub(super) fn zone_mark(spelling: Spelling, at: Instant) -> String {
    match spelling {
        Spelling::Date { .. } => format!(" data-at=\"{}\"", at.as_nanos().div_euclid(1_000_000)),
        _ => String::new(),
    }
}

/// A fault type's name as markup. The reserved one needs explaining.
pub(crate) fn fault_name(name: &str) -> String {
    if name == ANY_FAULT { format!("{ANY_FAULT} (something has failed)") } else { Text(name).to_string() }
}

/// A page that is being written.
pub(crate) struct Page {
    title: String,
    header: String,
    links: String,
    sections: String,
}

impl Page {
    /// All three are plain text. `tone` is the class that colours the headline.
    pub fn new(name: &str, subject: &str, (tone, headline): (&str, &str)) -> Self {
        let (name, subject) = (Text(name), Text(subject));
        let banner = format!("<p class=\"banner {tone}\">{}</p>", Text(headline));
        let header = format!("<h1>{name}</h1>\n<p class=\"faint\">{subject}</p>\n{banner}");
        Self { title: format!("{name}: {subject}"), header, links: String::new(), sections: String::new() }
    }

    /// Adds what `body` writes under a heading, unless it writes nothing.
    pub fn section(&mut self, id: &str, heading: &str, body: impl FnOnce(&mut String) -> fmt::Result) {
        let mut text = String::new();
        body(&mut text).expect("writing to a string cannot fail");
        if !text.is_empty() {
            self.links += &format!("<a href=\"#{id}\">{heading}</a> ");
            self.sections += &format!("<section id=\"{id}\">\n<h2>{heading}</h2>\n{text}</section>\n");
        }
    }

    pub fn finish(self) -> String {
        self.document("", "")
    }

    /// A page that `script`, from its own server, keeps current. `controls` is markup that goes under the headline.
    pub fn finish_live(mut self, controls: &str, script: &str) -> String {
        self.header += controls;
        self.document("; script-src 'self'; connect-src 'self'", &format!("<script defer src=\"{script}\"></script>\n"))
    }

    fn document(self, allowed: &str, script: &str) -> String {
        let Self { title, header, links, sections } = self;
        let version = env!("CARGO_PKG_VERSION");
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'{allowed}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n{script}</head>\n<body>\n\
             <header>\n{header}\n<nav>{links}</nav>\n</header>\n<main>\n{sections}</main>\n\
             <footer>Written by codiag {version}.</footer>\n</body>\n</html>\n"
        )
    }
}

/// A table under a row of titles. The titles are markup, and `rows` writes the `<tr>` elements.
pub(crate) fn table(
    out: &mut String,
    class: &str,
    titles: impl IntoIterator<Item = impl Display>,
    rows: impl FnOnce(&mut String) -> fmt::Result,
) -> fmt::Result {
    let titles: String = titles.into_iter().map(|title| format!("<th>{title}</th>")).collect();
    writeln!(out, "<div class=\"scroll\"><table class=\"{class}\">")?;
    if !titles.is_empty() {
        writeln!(out, "<thead><tr>{titles}</tr></thead>")?;
    }
    rows(out)?;
    writeln!(out, "</table></div>")
}

/// A warning, laid out as on the terminal.
pub(crate) fn remark(out: &mut String, warning: impl Display) -> fmt::Result {
    let lines: Vec<_> = warning.to_string().lines().map(|line| Text(line).to_string()).collect();
    writeln!(out, "<div class=\"remark doubt\"><pre>{}</pre></div>", lines.join("\n"))
}

/// What the marks of a picture mean. Each entry is a class, a sample of the mark, and its meaning.
pub(super) fn legend(out: &mut String, entries: &[(&str, &str, &str)]) -> fmt::Result {
    let entry = |(class, mark, meaning): &(_, _, _)| format!("<span><b class=\"{class}\">{mark}</b> {meaning}</span> ");
    writeln!(out, "<p class=\"legend\">{}</p>", entries.iter().map(entry).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(Text("<a b='\"'>&").to_string(), "&#60;a b=&#39;&#34;&#39;&#62;&#38;");
        assert_eq!(Text("Tür\0\u{202e}").to_string(), "Tür\\u{0}\\u{202e}");
    }
}
