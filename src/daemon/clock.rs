//! The host's clock.

use crate::time::Instant;

pub(crate) fn wall_clock() -> Instant {
    Instant::from_nanos(jiff::Timestamp::now().as_nanosecond().try_into().unwrap_or(i64::MAX))
}
