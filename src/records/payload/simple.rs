//! A shortcut for the usual record: a small JSON object of plain values with no escapes.
//!
//! It gives up on all else, valid or not, so `serde_json` stays the one judge of what is wrong.

use crate::records::bytes::{find, matches_below, matches_byte};

pub(super) const MOST_MEMBERS: usize = 8;

/// Puts each key and the text of its value in `members`, and says how many there are.
#[inline]
pub(super) fn split<'a>(text: &'a str, members: &mut [(&'a str, &'a str); MOST_MEMBERS]) -> Option<usize> {
    let bytes = text.as_bytes();
    let after =
        |at: usize, mark: u8| (*bytes.get(at)? == mark).then(|| at + 1 + usize::from(bytes.get(at + 1) == Some(&b' ')));
    let mut at = after(0, b'{')?;
    for (count, member) in members.iter_mut().enumerate() {
        let key_end = string_end(bytes, at)?;
        let start = after(key_end, b':')?;
        let end = match bytes.get(start..)? {
            [b'"', ..] => string_end(bytes, start)?,
            [b't', b'r', b'u', b'e', ..] | [b'n', b'u', b'l', b'l', ..] => start + 4,
            [b'f', b'a', b'l', b's', b'e', ..] => start + 5,
            _ => number_end(bytes, start)?,
        };
        *member = (text.get(at + 1..key_end - 1)?, text.get(start..end)?);
        if let Some([b'}'] | [b' ', b'}']) = bytes.get(end..) {
            return Some(count + 1);
        }
        at = after(end, b',')?;
    }
    None
}

/// Just past the string that begins at `start`.
#[inline(always)]
fn string_end(bytes: &[u8], start: usize) -> Option<usize> {
    let [b'"', inside @ ..] = bytes.get(start..)? else { return None };
    let stops = |word| matches_byte(word, b'"') | matches_byte(word, b'\\') | matches_below(word, b' ');
    let length = find(inside, stops)?;
    (inside[length] == b'"').then_some(start + length + 2)
}

/// Just past the number that begins at `start`, short of any exponent.
#[inline(always)]
fn number_end(bytes: &[u8], start: usize) -> Option<usize> {
    let digits_end = |start: usize| {
        let count = bytes.get(start..)?.iter().position(|byte| !byte.is_ascii_digit())?;
        (count > 0).then_some(start + count)
    };
    let first = start + usize::from(bytes.get(start) == Some(&b'-'));
    let end = if bytes.get(first) == Some(&b'0') { first + 1 } else { digits_end(first)? };
    if bytes.get(end) == Some(&b'.') { digits_end(end + 1) } else { Some(end) }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::records::testing::damaged;

    #[test]
    fn whatever_it_takes_serde_json_reads_alike() {
        let (mut random, mut taken) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let bytes =
                damaged(&mut random, r#"{"ts": -10.25,"tag":"Tür 1", "v": true, "q": null, "seq": 0 }"#.as_bytes());
            let (text, mut members) = (String::from_utf8_lossy(&bytes), Default::default());
            if let Some(count) = split(&text, &mut members) {
                let ours: Value =
                    members[..count].iter().map(|(key, raw)| (*key, raw.parse::<Value>().unwrap())).collect();
                assert_eq!(text.parse::<Value>().ok(), Some(ours), "{text}");
                taken += 1;
            }
        }
        assert!(taken > 500, "{taken}");
    }
}
