//! The lines of a text file or a pipe, whatever its encoding and line ends, in constant memory.

use std::io::{Cursor, ErrorKind, Read};
use std::ops::Range;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result};
use crate::records::bytes::{find, matches_byte};
use crate::records::payload::MAX_BYTES;

const CHUNK_BYTES: usize = 1 << 16;

/// The code pages in which Windows and older Macs save text.
const CODE_PAGES: [&str; 15] = [
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "dos-874", "ms932",
    "gbk", "euc-kr", "big5", "mac",
];

pub(super) struct Lines<'a> {
    reader: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read but not handed out.
    unread: Range<usize>,
    /// Where the last line handed out began.
    last_start: usize,
    ended: bool,
    after_return: bool,
    /// The rest of a line that was too long is still to come.
    discarding: bool,
    /// The words outside ASCII that matter. They are all that a code page could change.
    words: Vec<String>,
    converted: String,
    /// Of the last line handed out.
    pub number: u64,
    /// The first line that was not UTF-8, and held none of the words in any code page.
    pub first_guess: Option<u64>,
    /// Reading has failed, so there is no going on.
    pub broken: bool,
}

impl<'a> Lines<'a> {
    pub fn new<'w>(mut reader: impl Read + 'a, words: impl Iterator<Item = &'w str>) -> Result<Self> {
        let mut head = Vec::new();
        reader.by_ref().take(2).read_to_end(&mut head).map_err(cannot_read)?;
        let unmarked = match head[..] {
            [1..=255, 0] => Some(UTF_16LE),
            [0, 1..=255] => Some(UTF_16BE),
            [0x1f, 0x8b] => return Err(Error::input("the file is compressed").help("pipe it through `gunzip`")),
            _ => None,
        };
        let mut decoding = DecodeReaderBytesBuilder::new();
        decoding.encoding(unmarked).utf8_passthru(true).strip_bom(true);
        Ok(Self {
            reader: Box::new(decoding.build(Cursor::new(head).chain(reader))),
            buffer: vec![0; CHUNK_BYTES],
            unread: 0..0,
            last_start: 0,
            ended: false,
            after_return: false,
            discarding: false,
            words: words.filter(|word| !word.is_ascii()).map(str::to_owned).collect(),
            converted: String::new(),
            number: 0,
            first_guess: None,
            broken: false,
        })
    }

    /// The next line without its end. It waits for no more input than that line.
    #[inline]
    pub fn next(&mut self) -> Result<Option<&str>> {
        let Some(range) = self.next_range()? else { return Ok(None) };
        self.last_start = range.start;
        let bytes = &self.buffer[range];
        Ok(Some(match str::from_utf8(bytes) {
            // Files that were joined end to end have a byte-order mark at each seam.
            Ok(line) => line.strip_prefix('\u{feff}').unwrap_or(line),
            Err(_) => {
                let (text, sure) = from_code_page(bytes, &self.words);
                self.first_guess = self.first_guess.or((!sure).then_some(self.number));
                self.converted = text;
                &self.converted
            }
        }))
    }

    /// Has the line that was just handed out come again.
    pub fn take_back(&mut self) {
        (self.unread.start, self.after_return, self.discarding) = (self.last_start, false, false);
        self.number -= 1;
    }

    #[inline]
    fn next_range(&mut self) -> Result<Option<Range<usize>>> {
        let mut searched = 0;
        loop {
            let Range { start, end } = self.unread;
            if start < end && std::mem::take(&mut self.after_return) && self.buffer[start] == b'\n' {
                self.unread.start += 1;
                continue;
            }
            let line_end = find_line_end(&self.buffer[start + searched..end]).map(|at| start + searched + at);
            let stop = line_end.unwrap_or(end);
            let too_long = stop - start > MAX_BYTES;
            if line_end.is_some() || too_long || (self.ended && start < end) {
                self.unread.start = end.min(stop + 1);
                self.after_return = line_end.is_some_and(|at| self.buffer[at] == b'\r');
                if std::mem::replace(&mut self.discarding, line_end.is_none()) {
                    searched = 0;
                    continue;
                }
                self.number += 1;
                return if too_long { Err(too_long_error()) } else { Ok(Some(start..stop)) };
            }
            if self.ended {
                return Ok(None);
            }
            searched = end - start;
            self.fill()?;
        }
    }

    fn fill(&mut self) -> Result<()> {
        if self.unread.start > 0 {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        if self.buffer.len() - self.unread.end < CHUNK_BYTES / 2 {
            self.buffer.resize(self.unread.end + CHUNK_BYTES, 0);
        }
        match self.reader.read(&mut self.buffer[self.unread.end..]) {
            Ok(0) => self.ended = true,
            Ok(count) => self.unread.end += count,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => {
                self.broken = true;
                return Err(cannot_read(cause));
            }
        }
        Ok(())
    }
}

#[inline]
fn find_line_end(bytes: &[u8]) -> Option<usize> {
    find(bytes, |word| matches_byte(word, b'\n') | matches_byte(word, b'\r'))
}

/// The line in the code page under which it holds most of `words`, and whether that leaves no doubt.
#[cold]
fn from_code_page(bytes: &[u8], words: &[String]) -> (String, bool) {
    let decode = |page: &'static Encoding, bytes| page.decode_without_bom_handling(bytes).0.into_owned();
    let mended: String =
        bytes.utf8_chunks().map(|it| it.valid().to_owned() + &decode(WINDOWS_1252, it.invalid())).collect();
    if words.is_empty() {
        return (mended, false);
    }
    let held = |text: &String| words.iter().filter(|word| text.contains(word.as_str())).count();
    let pages = CODE_PAGES.iter().filter_map(|label| Encoding::for_label(label.as_bytes()));
    let best = pages.map(|page| decode(page, bytes)).fold(mended, |best, text| match held(&text) > held(&best) {
        true => text,
        false => best,
    });
    let sure = held(&best) > 0;
    (best, sure)
}

pub(super) fn too_long_error() -> Error {
    Error::input(format!("the record is longer than {} MiB", MAX_BYTES >> 20))
        .help("a long JSON array can be made one record a line with `jq -c '.[]'`")
}

fn cannot_read(cause: std::io::Error) -> Error {
    Error::input(format!("cannot read: {cause}"))
}

#[inline]
pub(super) fn is_remark(line: &str) -> bool {
    line.is_empty() || line.starts_with('#') || line.starts_with("//") || is_fence(line)
}

/// Text copied from a chat or a README comes between code fences. DOS ends a file with Ctrl-Z.
#[inline]
pub(super) fn is_fence(line: &str) -> bool {
    line.starts_with("```") || line == "\u{1a}"
}
