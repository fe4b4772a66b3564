//! CSV, long (a row is one event or one tag's value) and wide (a column for each tag).

use super::cells::Cells;
use super::header::Header;
use super::lines::{Lines, too_long_error};
use super::numbers::Numbers;
use crate::error::{Error, Result};
use crate::model::{Input, TagValue};
use crate::records::SenderId;
use crate::records::payload::{MAX_BYTES, Payloads};
use crate::records::sequence::Numbering;
use crate::records::sink::{Fields, Says, Sink, TagName, Value, When, is_good};

/// As many as a spreadsheet has.
const MOST_COLUMNS: usize = 16_384;
/// How many lines a quoted field may span. An unclosed quote would otherwise swallow the file.
const MOST_LINES_IN_ROW: usize = 100;

/// Which column holds each part of a record.
#[derive(Clone, Debug)]
pub(super) struct Table {
    delimiter: u8,
    width: usize,
    /// `ts`, `seq`, `kind`, `event`, `tag`, `value` and `quality`.
    parts: [Option<usize>; 7],
    /// The column of the day, where that of `ts` holds only the time of day.
    date: Option<usize>,
    /// The column of the milliseconds, where that of `ts` has whole seconds.
    millis: Option<usize>,
    joined_stamp: String,
    /// The columns of a wide table that matter, and their tags.
    tags: Vec<(usize, String)>,
    is_wide: bool,
    titles: Vec<String>,
    /// Whether some row has been taken for a record.
    pub has_begun: bool,
    cells: Cells,
    numbers: Numbers,
}

impl Table {
    /// `None` if the line lacks the columns of a header.
    pub fn new(header: &Header, input: &Input, timed: bool, sink: &impl Sink) -> Result<Option<Self>> {
        if header.titles.len() > MOST_COLUMNS {
            return Err(Error::input(format!("the table has more than {MOST_COLUMNS} columns")));
        }
        let mut parts = [None; 7];
        let names = [input.ts_name(), &input.seq, &input.kind, &input.event, &input.tag, &input.value, &input.quality];
        for (part, name) in parts.iter_mut().zip(names) {
            *part = header.column(name)?;
        }
        let (mut date, mut millis) = (None, None);
        let pieces = input.ts.split('+').map(|piece| header.column(piece.trim())).collect::<Result<Option<Vec<_>>>>();
        if let (None, Some(&[day, time, ref rest @ ..])) = (parts[0], pieces?.as_deref().filter(|it| it.len() <= 3)) {
            (date, parts[0], millis) = (Some(day), Some(time), rest.first().copied());
        }
        let [ts, _, kind, event, tag, value, _] = parts;
        let mut tags: Vec<(usize, String)> = Vec::new();
        for (at, title) in header.titles.iter().enumerate().filter(|(at, _)| !parts[..4].contains(&Some(*at))) {
            if let Some(name) = sink.tag_titled(title).filter(|_| tag.is_none() && !title.is_empty())
                && header.column(&name)? == Some(at)
            {
                tags.push((at, name));
            }
        }
        // Beside other tags, `quality` may be just one more of them.
        parts[6] = parts[6].filter(|quality| tags.iter().all(|(at, _)| at != quality));
        let is_long = tag.is_some() && value.is_some() || event.is_some() || kind.is_some() && header.titles.len() > 1;
        let has_foreign_tags = ts.is_some() && value.is_none() && tag.is_none() && header.weight() > 1;
        let is_wide = !tags.is_empty() && (ts.is_some() || header.weight() > 0) || has_foreign_tags && !is_long;
        // A filter may make anything of a row.
        let fits =
            if input.jq.is_some() { header.weight() > 1 } else { (is_long || is_wide) && (ts.is_some() || !timed) };
        Ok(fits.then(|| Self {
            delimiter: header.delimiter,
            width: header.titles.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1),
            parts,
            date,
            millis,
            titles: header.titles.clone(),
            has_begun: false,
            joined_stamp: String::new(),
            tags,
            is_wide,
            cells: Cells::default(),
            numbers: Numbers::new(input.decimal, header.delimiter),
        }))
    }

    /// How well the header fits: the more of its columns are read, and then the more it has, the better.
    pub fn worth(&self, input: &Input) -> (usize, usize) {
        let read = self.tags.len() + self.parts.iter().flatten().count();
        (if input.jq.is_some() { 0 } else { read }, self.width)
    }

    /// Whether a line before the first record is more of the title, or gives the columns' units or types.
    pub fn is_note(&mut self, line: &str, input: &Input, timed: bool) -> bool {
        let has_digit = |text: &str| text.contains(|c: char| c.is_ascii_digit());
        if !self.cells.split(line, self.delimiter).is_ok_and(|whole| whole)
            || (0..self.cells.len()).all(|at| self.cells.get(line, at).is_none())
        {
            return false;
        }
        match self.parts[0].map(|ts| self.cells.get(line, ts)) {
            _ if input.jq.is_some() => {
                (self.width..self.cells.len()).any(|at| self.cells.get(line, at).is_some())
                    || !has_digit(line) && self.cells.len() != self.width
            }
            Some(Some(stamp)) => !has_digit(&stamp) && (self.is_wide || !has_digit(line)),
            Some(None) => timed && self.has_only_words(line),
            None => false,
        }
    }

    /// Whether the row holds no value, and names no event or tag. A unit may have digits too, as `m3/h` has.
    fn has_only_words(&self, row: &str) -> bool {
        let is_value = |cell: &str| {
            matches!(TagValue::from_text(cell), TagValue::Number(_))
                || cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic)
        };
        let [_, _, kind, event, tag, ..] = self.parts;
        [kind, event, tag].into_iter().flatten().all(|at| self.cells.get(row, at).is_none())
            && (0..self.cells.len()).filter_map(|at| self.cells.get(row, at)).all(|cell| !is_value(&cell))
    }

    /// The row as an object for the filter. Numbers and truth values are as JSON has them, and empty cells are left out.
    fn object(&mut self, row: &str) -> Result<String> {
        let mut members = Vec::new();
        for (title, cell) in
            self.titles.iter().enumerate().filter_map(|(at, title)| Some((title, self.cells.get(row, at)?)))
        {
            let plain = self.numbers.plain(cell.clone())?;
            let value = match TagValue::from_text(&plain) {
                TagValue::Number(_) if plain.starts_with(char::is_alphabetic) => plain.to_lowercase(),
                TagValue::Number(_) if serde_json::from_str::<serde_json::Number>(&plain).is_ok() => plain.into_owned(),
                _ => serde_json::Value::from(&*cell).to_string(),
            };
            members.push(format!("{}:{value}", serde_json::Value::from(title.as_str())));
        }
        Ok(format!("{{{}}}", members.join(",")))
    }

    /// Reads a row, unless it ends inside quotes.
    #[inline]
    pub fn read(&mut self, row: &str, payloads: &mut Payloads, sink: &mut impl Sink) -> Result<bool> {
        let whole = self.cells.split(row, self.delimiter)?;
        if whole { self.put(row, payloads, sink).map(|()| true) } else { Ok(false) }
    }

    /// Reads a row that goes on from `row` into the next lines.
    #[cold]
    pub fn read_on(
        &mut self,
        mut row: String,
        lines: &mut Lines,
        payloads: &mut Payloads,
        sink: &mut impl Sink,
    ) -> Result<()> {
        for _ in 1..MOST_LINES_IN_ROW {
            let Some(line) = lines.next()? else { break };
            row.extend(["\n", line]);
            if row.len() > MAX_BYTES {
                return Err(too_long_error());
            }
            if line.contains('"') && self.read(&row, payloads, sink)? {
                return Ok(());
            }
        }
        Err(Error::input(format!("a quote is opened here, and not closed by line {}", lines.number)))
    }

    #[inline]
    fn put(&mut self, row: &str, payloads: &mut Payloads, sink: &mut impl Sink) -> Result<()> {
        let Self { cells, numbers, parts, date, millis, joined_stamp, tags, width, titles, has_begun, .. } = self;
        let is_blank = |at| cells.get(row, at).is_none();
        if !(*width..cells.len()).all(is_blank) {
            return Err(Error::input(format!("the row has {} fields, and the header {width}", cells.len()))
                .help("a field that holds the delimiter, like a decimal comma, needs quotes"));
        }
        let cell = |part: usize| cells.get(row, parts[part]?);
        let (ts, kind, event, tag, quality) = (cell(0), cell(2), cell(3), cell(4), cell(6));
        if ts.is_none() && (0..cells.len()).all(is_blank) {
            return Ok(());
        }
        if !std::mem::replace(has_begun, true) && self.is_wide {
            let is_other = |at: &usize| !parts.contains(&Some(*at)) && tags.iter().all(|(own, _)| own != at);
            (0..*width).filter(is_other).for_each(|at| sink.pass_over(TagName::plain(&titles[at])));
        }
        if payloads.input.jq.is_some() {
            return payloads.read_line(&self.object(row)?, sink);
        }
        let input = &*payloads.input;
        if let Some(seq) = cell(1)
            && !sink.number(Numbering::plain(SenderId::default(), &numbers.plain(seq)?, row, ts.is_some())?)?
        {
            return Ok(());
        }
        match (*date, ts) {
            (Some(date), Some(time)) => {
                joined_stamp.clear();
                joined_stamp.extend([&cells.get(row, date).unwrap_or("?".into()), " ", &time]);
                if let Some(millis) = millis.and_then(|at| cells.get(row, at)) {
                    let whole = millis.parse::<u16>().ok().filter(|&millis| millis < 1000);
                    let whole = whole.ok_or_else(|| Error::input("the milliseconds of a stamp are from 0 to 999"))?;
                    // The seconds may be followed by AM or PM.
                    let end = joined_stamp.rfind(|c: char| c.is_ascii_digit()).map_or(0, |last| last + 1);
                    joined_stamp.insert_str(end, &format!(".{whole:03}"));
                }
                sink.begin(When::Text(joined_stamp))?;
            }
            (_, ts) => sink.begin(When::or_unstamped(ts.map(|ts| numbers.plain(ts)).transpose()?.as_deref()))?,
        }
        let wanted = tag.as_deref().is_some_and(|tag| sink.wants(TagName::plain(tag)));
        let value = if wanted { cell(5).map(|value| numbers.plain(value)).transpose()? } else { None };
        let fields = Fields {
            kind: kind.as_deref(),
            event: event.as_deref(),
            tag: tag.as_deref(),
            value: value.as_deref().map_or(Value::Missing, Value::Text),
            quality: quality.as_deref(),
        };
        if !self.is_wide || !fields.is_empty() {
            fields.put(input, sink)?;
        }
        // An empty cell is a tag that did not report.
        for (name, cell) in tags.iter().filter_map(|(at, name)| Some((name, cells.get(row, *at)?))) {
            let good = fields.quality.map_or(Ok(true), |quality| is_good(quality, input))?;
            let text = numbers.plain(cell)?;
            sink.put(Says::Tag(TagName::plain(name), if good { Value::Text(&text) } else { Value::Bad }))?;
        }
        Ok(())
    }
}
