//! CSV, long (a row is one event or one tag's value) and wide (a column for each tag).

use super::cells::Cells;
use super::lines::{Lines, too_long_error};
use super::numbers::Numbers;
use crate::error::{Error, Result};
use crate::model::{Input, TagValue};
use crate::records::SenderId;
use crate::records::payload::MAX_BYTES;
use crate::records::sequence::Numbering;
use crate::records::sink::{Fields, Says, Sink, TagName, Value, When, is_good};
use crate::text::Excerpted;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// As many as a spreadsheet has.
const MOST_COLUMNS: usize = 16_384;
/// How many lines a quoted field may span. An unclosed quote would otherwise swallow the file.
const MOST_LINES_IN_ROW: usize = 100;

/// A line that might be a header, split at one delimiter.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub delimiter: u8,
    pub titles: Vec<String>,
}

/// Which column holds each part of a record.
#[derive(Clone, Debug)]
pub(super) struct Table {
    delimiter: u8,
    width: usize,
    /// `ts`, `seq`, `kind`, `event`, `tag`, `value` and `quality`.
    parts: [Option<usize>; 7],
    /// The column of the day, where that of `ts` holds only the time of day.
    date: Option<usize>,
    joined_stamp: String,
    /// The columns of a wide table that matter, and their tags.
    tags: Vec<(usize, String)>,
    is_wide: bool,
    cells: Cells,
    numbers: Numbers,
}

impl Header {
    /// Each way to split the line, most titles first.
    pub fn candidates(line: &str) -> Vec<Self> {
        let mut cells = Cells::default();
        let split = |delimiter| {
            cells.split(line, delimiter).is_ok_and(|whole| whole).then(|| Self { delimiter, titles: cells.texts(line) })
        };
        let mut headers: Vec<Self> = DELIMITERS.into_iter().filter_map(split).collect();
        headers.sort_by_key(|header| std::cmp::Reverse(header.titles.len()));
        headers
    }

    /// How many titles it has, or none if any is a number or a truth value, as in a row of data.
    pub fn weight(&self) -> usize {
        let titles = self.titles.iter().filter(|title| !title.is_empty());
        let is_data = |title: &String| matches!(TagValue::from_text(title), TagValue::Number(_));
        if titles.clone().any(is_data) { 0 } else { titles.count() }
    }

    /// Letter case counts only between titles that are otherwise alike.
    fn column(&self, name: &str) -> Result<Option<usize>> {
        let lower = name.to_lowercase();
        let has_exact = self.titles.iter().any(|title| title == name);
        let is_it = |title: &String| if has_exact { title == name } else { title.to_lowercase() == lower };
        let mut columns = (0..self.titles.len()).filter(|&at| !name.is_empty() && is_it(&self.titles[at]));
        match (columns.next(), columns.next()) {
            (Some(_), Some(_)) => Err(Error::input(format!("the header has two columns `{name}`"))),
            (column, _) => Ok(column),
        }
    }

    /// Why this, the likeliest header, is not one.
    pub fn refusal(&self, input: &Input, timed: bool) -> Error {
        let (ts, Input { event, tag, kind, value, .. }) = (input.ts_name(), input);
        let lacks = |name: &str| name.split('+').any(|part| self.column(part.trim()).is_ok_and(|it| it.is_none()));
        let missing = match () {
            () if timed && lacks(ts) => format!("`{ts}`, and a timed plant needs one"),
            () if !lacks(tag) => format!("`{value}`"),
            () => format!("`{event}`, `{tag}` or `{kind}`, and none for a tag of the model"),
        };
        let titles = self.titles.join("`, `");
        Error::input(format!("the header has no column {missing}")).help(format!(
            "its columns are `{}`; name them with `ts`, `event`, `tag` and `value` under [input] in the model",
            Excerpted(&titles)
        ))
    }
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
        let mut date = None;
        if let (None, Some((first, second))) = (parts[0], input.ts.split_once('+')) {
            date = header.column(first.trim())?;
            parts[0] = date.and(header.column(second.trim())?);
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
        Ok(((is_long || is_wide) && (ts.is_some() || !timed)).then(|| Self {
            delimiter: header.delimiter,
            width: header.titles.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1),
            parts,
            date,
            joined_stamp: String::new(),
            tags,
            is_wide,
            cells: Cells::default(),
            numbers: Numbers::new(input.decimal, header.delimiter),
        }))
    }

    /// Reads a row, unless it ends inside quotes.
    #[inline]
    pub fn read(&mut self, row: &str, input: &Input, sink: &mut impl Sink) -> Result<bool> {
        let whole = self.cells.split(row, self.delimiter)?;
        if whole { self.put(row, input, sink).map(|()| true) } else { Ok(false) }
    }

    /// Reads a row that goes on from `row` into the next lines.
    #[cold]
    pub fn read_on(&mut self, mut row: String, lines: &mut Lines, input: &Input, sink: &mut impl Sink) -> Result<()> {
        for _ in 1..MOST_LINES_IN_ROW {
            let Some(line) = lines.next()? else { break };
            row.extend(["\n", line]);
            if row.len() > MAX_BYTES {
                return Err(too_long_error());
            }
            if line.contains('"') && self.read(&row, input, sink)? {
                return Ok(());
            }
        }
        Err(Error::input(format!("a quote is opened here, and not closed by line {}", lines.number)))
    }

    #[inline]
    fn put(&mut self, row: &str, input: &Input, sink: &mut impl Sink) -> Result<()> {
        let Self { cells, numbers, parts, date, joined_stamp, tags, width, .. } = self;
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
        if let Some(seq) = cell(1)
            && !sink.number(Numbering::plain(SenderId::default(), &numbers.plain(seq)?, row, ts.is_some())?)?
        {
            return Ok(());
        }
        match (*date, ts) {
            (Some(date), Some(time)) => {
                joined_stamp.clear();
                joined_stamp.extend([&cells.get(row, date).unwrap_or("?".into()), " ", &time]);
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
