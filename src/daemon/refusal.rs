//! Why a message is not taken in.

use crate::error::Error;

pub(super) struct Refusal {
    pub reason: Reason,
    pub error: Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Size,
    Nesting,
    Malformed,
    Stamp,
    PlantName,
    Plants,
    Topic,
    Retained,
}

impl Reason {
    pub const ALL: [Self; 8] = {
        use Reason::*;
        [Size, Nesting, Malformed, Stamp, PlantName, Plants, Topic, Retained]
    };

    pub fn label(self) -> &'static str {
        ["size", "nesting", "malformed", "stamp", "plant_name", "plants", "topic", "retained"][self as usize]
    }

    pub fn because(self, error: Error) -> Refusal {
        Refusal { reason: self, error }
    }
}
