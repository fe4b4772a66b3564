//! Digests that are stored, and so must stay the same in every release.

use serde::Serialize;
use sha2::{Digest, Sha256};

/// The first 128 bits of SHA-256, in hexadecimal.
pub(crate) fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes)[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The digest of `value` as JSON.
pub(crate) fn digest_of(value: &impl Serialize) -> String {
    digest(&serde_json::to_vec(value).expect("all that is digested has only string keys"))
}
