//! Numbers as spreadsheets write them: decimal commas, and marks between thousands.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::model::DecimalMark;

/// Spaces and apostrophes only ever part thousands.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// Reads the numbers of one table, and learns from them which mark it uses for decimals.
#[derive(Clone, Debug)]
pub(super) struct Numbers {
    stated: Option<char>,
    /// The mark that goes with the table's delimiter.
    customary: char,
    seen_point: bool,
    seen_comma: bool,
}

impl Numbers {
    pub fn new(stated: Option<DecimalMark>, delimiter: u8) -> Self {
        Self {
            stated: stated.map(|mark| if mark == DecimalMark::Comma { ',' } else { '.' }),
            customary: if delimiter == b';' { ',' } else { '.' },
            seen_point: false,
            seen_comma: false,
        }
    }

    /// A number with a decimal point and no other marks. Anything else is left as it is.
    #[inline]
    pub fn plain<'a>(&mut self, cell: Cow<'a, str>) -> Result<Cow<'a, str>> {
        let usual = self.seen_point && self.stated != Some(',');
        if !cell.starts_with(|c: char| c.is_ascii_digit() || matches!(c, '-' | '+' | ',' | '−')) {
            return Ok(cell);
        }
        let (mut points, mut others) = (0, false);
        for byte in cell.bytes() {
            match byte {
                b'0'..=b'9' | b'-' | b'+' | b'e' | b'E' => {}
                b'.' => points += 1,
                b':' | b'/' | b'T' => return Ok(cell),
                _ => others = true,
            }
        }
        if !others && (points == 0 || (points == 1 && usual)) {
            return Ok(cell);
        }
        Ok(self.rewrite(&cell)?.map_or(cell, Cow::Owned))
    }

    fn rewrite(&mut self, cell: &str) -> Result<Option<String>> {
        let unsigned = cell.trim_start_matches(['-', '+', '−']);
        let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
        let last_mark = digits.rfind(['.', ',']).map(|at| (at, char::from(digits.as_bytes()[at])));
        let decimal = match last_mark {
            Some((_, mark)) if digits.matches(mark).count() > 1 => None,
            Some((at, mark)) if is_grouped(digits, mark) => self.is_decimal(cell, mark)?.then_some((at, mark)),
            other => other,
        };
        let (whole, fraction) = decimal.map_or((digits, ""), |(at, _)| (&digits[..at], &digits[at + 1..]));
        let group_mark = whole.chars().find(|c| !c.is_ascii_digit());
        let sign = if cell.starts_with(['-', '−']) { "-" } else { "" };
        let mut plain: String = sign.chars().chain(whole.chars().filter(char::is_ascii_digit)).collect();
        plain.extend([if decimal.is_some() { "." } else { "" }, fraction, exponent]);
        let groups_well = |mark| (matches!(mark, '.' | ',') || GROUP_MARKS.contains(&mark)) && is_grouped(whole, mark);
        if !group_mark.is_none_or(groups_well) || cell.len() - unsigned.len() > 3 || plain.parse::<f64>().is_err() {
            return Ok(None);
        }
        self.seen_point |= matches!(decimal, Some((_, '.'))) && !is_grouped(digits, '.');
        self.seen_comma |= matches!(decimal, Some((_, ','))) && !is_grouped(digits, ',');
        Ok(Some(plain))
    }

    /// Decides `1.234` and `1,234`. Only the setting can make the mark one of thousands.
    fn is_decimal(&self, cell: &str, mark: char) -> Result<bool> {
        let (seen, seen_other) =
            if mark == '.' { (self.seen_point, self.seen_comma) } else { (self.seen_comma, self.seen_point) };
        match self.stated {
            Some(stated) => Ok(stated == mark),
            None if seen || (mark == self.customary && !seen_other) => Ok(true),
            None => Err(Error::input(format!("in `{cell}`, the `{mark}` could mark decimals or thousands"))
                .help("set `decimal = \".\"` or `decimal = \",\"` under [input] in the model")),
        }
    }
}

/// Whether `mark` could part the thousands of `digits`.
fn is_grouped(digits: &str, mark: char) -> bool {
    let mut groups = digits.split(mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}
