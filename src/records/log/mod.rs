//! Reads a recording one entry at a time, in constant memory: JSON Lines, captures, CSV and timed words.

mod capture;
mod cells;
mod documents;
mod header;
mod lines;
mod numbers;
mod table;
#[cfg(test)]
mod tests;

use std::io::Read;

use capture::Topics;
pub(crate) use capture::{Captured, is_capture};
use documents::Documents;
pub(crate) use header::Header;
use lines::{Lines, is_fence, is_remark};
use table::Table;

use super::payload::{Json, Payloads};
use super::sink::{Says, Sink, When};
use crate::error::{Error, Result};
use crate::model::Input;
use crate::text::Excerpted;

/// How many lines of titles and notes may stand above a table's header.
const MOST_TITLE_LINES: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum LogFormat {
    /// One JSON message a line
    Jsonl,
    /// A header, then one record a row or one column a tag
    Csv,
    /// MQTT messages, as `mosquitto_sub -F %j` writes them
    Capture,
    /// A timed word: `@12 event` on each line
    Word,
}

/// What a [`Log`] must be told.
pub(crate) struct LogOptions<'a> {
    /// With `None`, the first line decides.
    pub format: Option<LogFormat>,
    /// Whether a table must have stamps.
    pub timed: bool,
    /// The words that matter, by which a code page is known.
    pub words: Vec<&'a str>,
    /// The `{plant}` whose messages are read from a capture. With `None` there may be only one.
    pub plant: Option<&'a str>,
}

pub(crate) struct Log<'a> {
    lines: Lines<'a>,
    timed: bool,
    format: Option<LogFormat>,
    layout: Option<Layout>,
    pub topics: Topics,
    /// The line in which the last entry began.
    pub line: u64,
    /// Lines above the header that were taken for its title.
    pub title_lines: u64,
    /// Rows between the header and the first record, and an end mark.
    pub notes: u64,
    /// The last error leaves no way to go on.
    stuck: bool,
}

enum Layout {
    Lines,
    Spread(Documents),
    Table(Box<Table>),
}

impl<'a> Log<'a> {
    pub fn new(reader: impl Read + 'a, input: &Input, options: LogOptions) -> Result<Self> {
        let LogOptions { format, timed, words, plant } = options;
        let topics = Topics::new(plant);
        let lines = Lines::new(reader, words.into_iter().chain(input.names()))?;
        Ok(Self { lines, timed, format, layout: None, topics, line: 0, title_lines: 0, notes: 0, stuck: false })
    }

    /// Whether reading could go on after the last error.
    pub fn can_go_on(&self) -> bool {
        !self.stuck && !self.lines.broken && !self.topics.met_second_plant
    }

    pub fn is_capture(&self) -> bool {
        self.format == Some(LogFormat::Capture)
    }

    /// The first line whose code page had to be guessed.
    pub fn first_guess(&self) -> Option<u64> {
        self.lines.first_guess
    }

    /// Reads one line, row or object into `sink`, which may get nothing from it. False at the end of the log.
    #[inline]
    pub fn read(&mut self, payloads: &mut Payloads, sink: &mut impl Sink) -> Result<bool> {
        let Self { lines, format, layout, topics, line: first_line, .. } = self;
        *first_line = lines.number + 1;
        match layout {
            None => return self.begin(payloads, sink),
            Some(Layout::Lines) => {
                let Some(line) = lines.next()? else { return Ok(false) };
                let line = line.trim_ascii();
                if !is_remark(line) {
                    read_entry(line, *format, topics, payloads, sink)?;
                }
            }
            Some(Layout::Spread(documents)) => {
                let read = documents.next(lines).and_then(|text| {
                    text.map_or(Ok(false), |text| read_entry(text, *format, topics, payloads, sink).map(|()| true))
                });
                *first_line = documents.first_line;
                return read;
            }
            Some(Layout::Table(table)) => {
                let Some(row) = lines.next()? else { return Ok(false) };
                // TwinCAT ends its exports so.
                if row == "EOF"
                    || !table.has_begun
                        && self.notes < MOST_TITLE_LINES
                        && table.is_note(row, &payloads.input, self.timed)
                {
                    self.notes += 1;
                    for header in Header::candidates(row).iter().filter(|header| header.weight() > 0) {
                        let other = Table::new(header, &payloads.input, self.timed, sink)?;
                        if let Some(other) = other.filter(|it| it.worth(&payloads.input) > table.worth(&payloads.input))
                        {
                            (**table, self.title_lines, self.notes) = (other, self.title_lines + self.notes, 0);
                        }
                    }
                } else if !is_fence(row) && !table.read(row, payloads, sink)? {
                    table.read_on(row.to_owned(), lines, payloads, sink)?;
                }
            }
        }
        Ok(true)
    }

    /// Tells the format from the first line that is no remark, and reads that line.
    #[cold]
    fn begin(&mut self, payloads: &mut Payloads, sink: &mut impl Sink) -> Result<bool> {
        let Some(line) = self.lines.next()?.map(str::to_owned) else { return Ok(false) };
        let text = line.trim();
        if is_remark(text) && !numbers_rows(text) {
            return Ok(true);
        }
        if line.starts_with("PK\u{3}\u{4}") || line.contains("\u{11}à¡±") {
            self.stuck = true;
            return Err(Error::input("the file is a workbook or an archive, not text").help("save the sheet as CSV"));
        }
        let format = self.format.unwrap_or_else(|| format_of(text));
        if format == LogFormat::Csv {
            self.stuck = true;
            self.find_header(line, &payloads.input, sink)?;
            self.stuck = false;
        } else if format != LogFormat::Word && Documents::are_spread(text) {
            self.layout = Some(Layout::Spread(Documents::beginning_with(line)));
        } else {
            if format != LogFormat::Word && self.heads_a_capture(text, &payloads.input)? {
                self.title_lines += 1;
                return Ok(true);
            }
            self.layout = Some(Layout::Lines);
            let told = if format == LogFormat::Word { format } else { json_format(text, &payloads.input) };
            self.format = self.format.or(Some(told));
            read_entry(text, self.format, &mut self.topics, payloads, sink)?;
        }
        Ok(true)
    }

    /// Whether this first line is no message, but describes the capture that follows it.
    fn heads_a_capture(&mut self, line: &str, input: &Input) -> Result<bool> {
        let parts = Json::new(line)
            .and_then(|json| json.pick(["topic", &input.kind, &input.event, &input.tag, input.ts_name()]));
        // Waiting for the next line would hold up a live pipe, so only a line that is like no record does.
        if !matches!(parts, Ok([None, None, None, None, None])) || self.format == Some(LogFormat::Jsonl) {
            return Ok(false);
        }
        let Some(next) = self.lines.next()? else { return Ok(false) };
        let is_heading = is_capture(next.trim(), input);
        self.lines.take_back();
        Ok(is_heading)
    }

    fn find_header(&mut self, mut line: String, input: &Input, sink: &impl Sink) -> Result<()> {
        let mut likeliest: Option<(u64, Header)> = None;
        loop {
            self.line = self.lines.number;
            let remark = is_remark(line.trim()) && !numbers_rows(line.trim());
            let headers = if remark { Vec::new() } else { Header::candidates(&line) };
            for header in &headers {
                if let Some(table) = Table::new(header, input, self.timed, sink)? {
                    self.layout = Some(Layout::Table(Box::new(table)));
                    return Ok(());
                }
            }
            if self.format.is_none() && self.title_lines > 0 && format_of(line.trim()) != LogFormat::Csv {
                self.line = likeliest.map_or(self.line, |(number, _)| number);
                return Err(Error::input("this line is no record").help("a remark begins with `#` or `//`"));
            }
            self.title_lines += u64::from(!remark && !line.starts_with("sep="));
            if let Some(header) = headers.into_iter().next()
                && likeliest.as_ref().is_none_or(|(_, best)| header.weight() > best.weight())
            {
                likeliest = Some((self.line, header));
            }
            match if self.title_lines <= MOST_TITLE_LINES { self.lines.next()? } else { None } {
                Some(next) => next.clone_into(&mut line),
                None => break,
            }
        }
        let Some((number, header)) = likeliest else { return Err(Error::input("the file has no header")) };
        self.line = number;
        Err(header.refusal(input, self.timed))
    }
}

/// The first lines or JSON objects in the beginning of a log, and its format as far as they tell it.
pub(crate) fn sample(head: &[u8], most: usize) -> Result<(LogFormat, Vec<String>)> {
    let (mut lines, mut entries) = (Lines::new(head, std::iter::empty())?, Vec::new());
    while entries.len() < most
        && let Ok(Some(line)) = lines.next()
    {
        let text = line.trim();
        if entries.is_empty() && format_of(text) == LogFormat::Jsonl && Documents::are_spread(text) {
            let mut documents = Documents::beginning_with(text.to_owned());
            while entries.len() < most
                && let Ok(Some(object)) = documents.next(&mut lines)
            {
                entries.push(object.to_owned());
            }
            break;
        }
        entries.extend((!is_remark(text) || numbers_rows(text)).then(|| line.to_owned()));
    }
    Ok((entries.first().map_or(LogFormat::Csv, |first| format_of(first.trim())), entries))
}

fn format_of(line: &str) -> LogFormat {
    let inside = line.trim_start_matches(['[', ' ']);
    match line.as_bytes() {
        [b'{', ..] => LogFormat::Jsonl,
        [b'[', ..] if inside.is_empty() || inside.starts_with(['{', ']']) => LogFormat::Jsonl,
        [b'@', b'0'..=b'9' | b'-' | b'+' | b'.' | b' ', ..] => LogFormat::Word,
        _ => LogFormat::Csv,
    }
}

fn json_format(text: &str, input: &Input) -> LogFormat {
    if is_capture(text.trim_end_matches(','), input) { LogFormat::Capture } else { LogFormat::Jsonl }
}

/// Whether the line begins with `#` as the title of a column of row numbers, and so is no remark.
fn numbers_rows(line: &str) -> bool {
    matches!(line.as_bytes(), [b'#', b',' | b';' | b'\t' | b'|', ..])
}

#[inline]
fn read_entry(
    text: &str,
    format: Option<LogFormat>,
    topics: &mut Topics,
    payloads: &mut Payloads,
    sink: &mut impl Sink,
) -> Result<()> {
    let object = text.strip_suffix(',').unwrap_or(text);
    match format.unwrap_or_else(|| json_format(text, &payloads.input)) {
        LogFormat::Word => read_letter(text, sink),
        LogFormat::Capture => topics.read(object, payloads, sink),
        LogFormat::Jsonl | LogFormat::Csv => payloads.read_line(object, sink),
    }
}

/// `@12 event`, or `@12` alone for time passing.
#[inline]
fn read_letter(line: &str, sink: &mut impl Sink) -> Result<()> {
    let Some(rest) = line.strip_prefix('@').map(str::trim_ascii_start) else {
        return Err(Error::input(format!("`{}` is not like `@12 event`", Excerpted(line))));
    };
    let (ts, event) = rest.split_at(rest.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(rest.len()));
    sink.begin(When::Text(ts))?;
    sink.put(if event.is_empty() { Says::Heartbeat } else { Says::Event(event.trim_ascii_start()) })
}
