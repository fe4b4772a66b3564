//! Reads a recording line by line, in constant memory.

use std::io::{BufRead, Read};
use std::sync::Arc;

use super::csv::Columns;
use super::record::Fields;
use super::{JsonDecoder, Record, Vocabulary};
use crate::error::{Error, Place, Result};

const MAX_LINE_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum LogFormat {
    /// One JSON object a line
    Jsonl,
    /// A header, then one record a row
    Csv,
    /// A timed word: `@12 event` on each line
    Word,
}

/// One line that is not blank, and what it holds.
pub(crate) struct Line {
    pub number: u64,
    pub record: Result<Record>,
}

/// Calls `each` for every record of the log `name`. With no `format`, the first line decides.
pub(crate) fn read_log(
    name: &str,
    mut reader: impl BufRead,
    format: Option<LogFormat>,
    vocabulary: &Arc<Vocabulary>,
    mut each: impl FnMut(Line) -> Result<()>,
) -> Result<()> {
    let json = JsonDecoder::new(vocabulary.clone());
    let (mut format, mut columns, mut bytes) = (format, None, Vec::new());
    let mut row = csv::StringRecord::new();
    for number in 1.. {
        let here = |error: Error| error.at(Place { file: name.to_owned(), line: number, excerpt: None });
        bytes.clear();
        let read = reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes);
        match read.map_err(|cause| here(Error::input(format!("cannot read: {cause}"))))? as u64 {
            0 => break,
            MAX_LINE_BYTES => return Err(here(Error::input("the line is longer than 1 MiB"))),
            _ => {}
        }
        let line = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
        let Some(&first) = line.first() else { continue };
        let record = match *format.get_or_insert(match first {
            b'{' => LogFormat::Jsonl,
            b'@' => LogFormat::Word,
            _ => LogFormat::Csv,
        }) {
            LogFormat::Word => letter(line, vocabulary),
            LogFormat::Jsonl => json.decode(line),
            LogFormat::Csv => match &columns {
                Some(columns) => split(line, &mut row).and_then(|()| Columns::decode(columns, &row, vocabulary)),
                None => {
                    let header =
                        split(line, &mut row).and_then(|()| Columns::from_header(&row, &vocabulary.plant.input));
                    columns = Some(header.map_err(here)?);
                    continue;
                }
            },
        };
        each(Line { number, record }).map_err(here)?;
    }
    Ok(())
}

fn letter(line: &[u8], vocabulary: &Vocabulary) -> Result<Record> {
    let text = str::from_utf8(line).ok().and_then(|text| text.strip_prefix('@'));
    let text = text.ok_or_else(|| Error::input("a line of a timed word looks like `@12 event`"))?;
    vocabulary.record(&match text.split_once([' ', '\t']) {
        Some((ts, event)) => Fields { ts: Some(ts), event: Some(event.trim()), ..Fields::default() },
        None => Fields { ts: Some(text), kind: Some("heartbeat"), ..Fields::default() },
    })
}

fn split(line: &[u8], row: &mut csv::StringRecord) -> Result<()> {
    let not_text = || Error::input("the row is not UTF-8 text");
    if line.contains(&b'"') {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).trim(csv::Trim::All).from_reader(line);
        return reader.read_record(row).map(drop).map_err(|_| not_text());
    }
    row.clear();
    row.extend(str::from_utf8(line).map_err(|_| not_text())?.split(',').map(str::trim));
    Ok(())
}
