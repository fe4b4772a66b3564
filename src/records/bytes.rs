//! Searches short text eight bytes at a time. Lines and keys are too short for a library's vector search to pay.

const ONES: u64 = u64::from_ne_bytes([1; 8]);
const HIGH_BITS: u64 = ONES << 7;

/// Sets the high bit of the first byte of `word` that is below `limit`, and of none before it.
#[inline(always)]
pub(super) fn matches_below(word: u64, limit: u8) -> u64 {
    word.wrapping_sub(ONES * u64::from(limit)) & !word & HIGH_BITS
}

/// Like [`matches_below`], for the first byte that equals `byte`.
#[inline(always)]
pub(super) fn matches_byte(word: u64, byte: u8) -> u64 {
    matches_below(word ^ (ONES * u64::from(byte)), 1)
}

/// The position of the first byte that `matches` marks.
#[inline(always)]
pub(super) fn find(bytes: &[u8], matches: impl Fn(u64) -> u64) -> Option<usize> {
    let (words, rest) = bytes.as_chunks::<8>();
    for (at, word) in words.iter().enumerate() {
        let marks = matches(u64::from_le_bytes(*word));
        if marks != 0 {
            return Some(8 * at + marks.trailing_zeros() as usize / 8);
        }
    }
    rest.iter().position(|&byte| matches(byte.into()) & 0x80 != 0).map(|at| 8 * words.len() + at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_a_plain_search_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let (bytes, wanted): (Vec<u8>, _) =
                ((0..random.usize(..40)).map(|_| random.u8(..)).collect(), random.u8(..));
            let found = find(&bytes, |word| matches_byte(word, wanted) | matches_below(word, 9));
            assert_eq!(found, bytes.iter().position(|&byte| byte == wanted || byte < 9));
        }
    }
}
