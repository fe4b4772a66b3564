//! A bounded integer variable.

use serde::Serialize;

use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Variable {
    pub name: String,
    pub min: i32,
    pub max: i32,
    pub init: i32,
}

impl Variable {
    /// `value`, if it is within the range.
    #[inline]
    pub fn admit(&self, value: i64) -> Result<i32> {
        let Self { name, min, max, .. } = self;
        i32::try_from(value)
            .ok()
            .filter(|value| (min..=max).contains(&value))
            .ok_or_else(|| Error::input(format!("`{name}` becomes {value}, outside its range {min} to {max}")))
    }
}
