//! Reads a recording line by line, in constant memory.

use std::io::{BufRead, Read};
use std::sync::Arc;

use super::csv::Columns;
use super::{JsonDecoder, Record, Vocabulary};
use crate::error::{Error, Place, Result};

const MAX_LINE_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum LogFormat {
    /// One JSON object a line
    Jsonl,
    /// A header, then one record a row
    Csv,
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
        let record = match *format.get_or_insert(if first == b'{' { LogFormat::Jsonl } else { LogFormat::Csv }) {
            LogFormat::Jsonl => json.decode(line),
            LogFormat::Csv => match &columns {
                Some(columns) => split(line).and_then(|row| Columns::decode(columns, &row, vocabulary)),
                None => {
                    let header = split(line).and_then(|row| Columns::from_header(&row, &vocabulary.plant.input));
                    columns = Some(header.map_err(here)?);
                    continue;
                }
            },
        };
        each(Line { number, record }).map_err(here)?;
    }
    Ok(())
}

fn split(line: &[u8]) -> Result<csv::StringRecord> {
    let mut row = csv::StringRecord::new();
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).trim(csv::Trim::All).buffer_capacity(256).from_reader(line);
    reader.read_record(&mut row).map_err(|_| Error::input("the row is not UTF-8 text"))?;
    Ok(row)
}
