//! Sorts readings by time in bounded memory: a merge of sorted runs, which wait in temporary files.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::model::TagId;
use crate::records::{Body, Reading, Record, Stamp, Stream};

/// So many readings are sorted in memory, which takes about 30 MB.
const RUN: usize = if cfg!(test) { 16 } else { 400_000 };
/// At this many runs, they are merged into one, since each holds a file open.
const MOST_RUNS: usize = if cfg!(test) { 3 } else { 200 };
/// Readings with one stamp take effect together, up to this many.
const MOST_TOGETHER: usize = 4096;

/// The last is `None` for a row that always counts. Else it counts only if `is_newest_first` turns out so.
#[derive(Clone, Serialize, Deserialize)]
struct Row(Stamp, u64, Body, Option<TagId>, bool, Option<bool>);

#[derive(Default)]
pub(super) struct Sorter {
    rows: Vec<Row>,
    runs: Vec<File>,
    /// They wait here for one push, so that the last of `rows` is always a line of the file.
    doubts: Vec<Row>,
    /// A line was skipped after the last row.
    is_after_bad_line: bool,
}

impl Row {
    fn tag(&self) -> Option<TagId> {
        if let Body::Tag(tag, _) = self.2 { Some(tag) } else { None }
    }

    /// Says that a skipped line may have been its tag's next value.
    fn doubt(&self, if_newest_first: Option<bool>) -> Self {
        Self(self.0, self.1, Body::OtherTag, self.tag(), false, if_newest_first)
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot sort the recording in a temporary file: {cause}"))
        .help("TMPDIR can name a folder with more room")
}

impl Sorter {
    pub fn miss_line(&mut self) {
        self.is_after_bad_line = true;
    }

    pub fn push(&mut self, stamp: Stamp, line: u64, reading: &Reading) -> Result<()> {
        let mut row = Row(stamp, line, reading.record.body.clone(), reading.bad, reading.lost, None);
        let mut doubts = Vec::new();
        if std::mem::take(&mut self.is_after_bad_line) {
            doubts = match self.rows.last_mut() {
                None => vec![row.doubt(Some(true))],
                Some(last) => {
                    // At the end of one tag's lines, it may lie after all of them.
                    let ends = (last.tag() != row.tag()).then(|| vec![last.doubt(Some(false)), row.doubt(Some(true))]);
                    let (earlier, later) =
                        if last.0.instant <= stamp.instant { (last, &mut row) } else { (&mut row, last) };
                    later.4 = true;
                    ends.unwrap_or_else(|| vec![earlier.doubt(None)])
                }
            };
        }
        self.rows.append(&mut self.doubts);
        if self.rows.len() >= RUN {
            let rows = self.sorted_rows();
            self.runs.push(spill(rows.into_iter().map(Ok))?);
        }
        if self.runs.len() >= MOST_RUNS {
            self.runs = vec![spill(merge(std::mem::take(&mut self.runs), Vec::new())?)?];
        }
        self.rows.push(row);
        self.doubts = doubts;
        Ok(())
    }

    fn sorted_rows(&mut self) -> Vec<Row> {
        self.rows.sort_by_key(|row| row.0.instant);
        std::mem::take(&mut self.rows)
    }

    /// Calls `each` with the readings of each stamp in turn, and their lines.
    pub fn drain(
        mut self,
        is_newest_first: bool,
        mut each: impl FnMut(&mut [Reading], &[u64]) -> Result<()>,
    ) -> Result<()> {
        self.doubts.extend(self.rows.last().filter(|_| self.is_after_bad_line).map(|last| last.doubt(Some(false))));
        self.rows.append(&mut self.doubts);
        let last = self.sorted_rows();
        let (mut together, mut first_values) = (Vec::<Row>::new(), Some(BTreeSet::new()));
        let mut flush = |together: &mut Vec<Row>| {
            let Some(&Row(stamp, ..)) = together.last() else { return Ok(()) };
            if is_newest_first {
                together.sort_by_key(|row| (row.0.instant, Reverse(row.1)));
            }
            let lines: Vec<_> = together.iter().map(|row| row.1).collect();
            let reading = |Row(_, _, body, bad, lost, _)| {
                let record = Record { stamp: Some(stamp), seq: None, body };
                Reading {
                    record,
                    stream: Stream::default(),
                    skipped: false,
                    lost,
                    bad,
                    restates: false,
                    continues: false,
                }
            };
            each(&mut together.drain(..).map(reading).collect::<Vec<_>>(), &lines)
        };
        for row in merge(self.runs, last)? {
            let row = row?;
            if row.5 == Some(!is_newest_first) {
                continue;
            }
            // A tag's first value may be stamped with a change of long ago, so those at the start all count from the last.
            first_values.take_if(|seen| !matches!(row.2, Body::Tag(tag, _) if seen.insert(tag)));
            let is_later = first_values.is_none() && together.last().is_some_and(|last| last.0.instant < row.0.instant);
            if is_later || together.len() >= MOST_TOGETHER {
                flush(&mut together)?;
            }
            together.push(row);
        }
        flush(&mut together)
    }
}

fn spill(rows: impl Iterator<Item = Result<Row>>) -> Result<File> {
    let mut out = BufWriter::new(tempfile::tempfile().map_err(failure)?);
    for row in rows {
        serde_json::to_writer(&mut out, &row?).map_err(failure)?;
        out.write_all(b"\n").map_err(failure)?;
    }
    let mut file = out.into_inner().map_err(failure)?;
    file.rewind().map_err(failure).map(|()| file)
}

/// Rows with one stamp keep the order of their runs, of which `last` is the last.
fn merge(runs: Vec<File>, last: Vec<Row>) -> Result<impl Iterator<Item = Result<Row>>> {
    type Run = Box<dyn Iterator<Item = Result<Row>>>;
    let read = |file| -> Run {
        Box::new(
            BufReader::new(file).lines().map(|line| serde_json::from_str(&line.map_err(failure)?).map_err(failure)),
        )
    };
    let mut runs: Vec<Run> = runs.into_iter().map(read).chain([Box::new(last.into_iter().map(Ok)) as Run]).collect();
    let mut heads = runs.iter_mut().map(|run| run.next().transpose()).collect::<Result<Vec<_>>>()?;
    let key = |run: usize, head: &Option<Row>| Some(Reverse((head.as_ref()?.0.instant, run)));
    let mut next: BinaryHeap<_> = heads.iter().enumerate().filter_map(|(run, head)| key(run, head)).collect();
    Ok(std::iter::from_fn(move || {
        let Reverse((_, run)) = next.pop()?;
        let following = match runs[run].next().transpose() {
            Ok(row) => row,
            Err(error) => return Some(Err(error)),
        };
        next.extend(key(run, &following));
        std::mem::replace(&mut heads[run], following).map(Ok)
    }))
}
