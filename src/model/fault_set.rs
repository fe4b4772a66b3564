//! Sets of fault types, one bit each.

use std::ops::{BitAnd, BitOr, Not};

use serde::{Deserialize, Serialize};

use super::FaultId;
use crate::id::Id;

/// A set of the fault types of one graph. A plant with more types than fit has a graph for each group of them.
///
/// Estimates use it for the types that some run to a state is *free* of. They add [`FaultSet::REACHED`], which no
/// step takes away, so one pass computes the whole estimate and the fault-free one of every type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct FaultSet(u64);

impl FaultSet {
    pub const CAPACITY: usize = 63;
    pub const EMPTY: Self = Self(0);
    pub const REACHED: Self = Self(1 << Self::CAPACITY);
    /// How many of a state's numbers one takes up.
    pub const NUMBERS: usize = 2;

    pub fn from_numbers([low, high]: [i32; Self::NUMBERS]) -> Self {
        Self(u64::from(high as u32) << 32 | u64::from(low as u32))
    }

    pub fn to_numbers(self) -> [i32; Self::NUMBERS] {
        [self.0 as i32, (self.0 >> 32) as i32]
    }

    pub fn only(fault: FaultId) -> Self {
        Self(1 << fault.index())
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub fn has(self, fault: FaultId) -> bool {
        self.meets(Self::only(fault))
    }

    /// The fault types in the set, without [`FaultSet::REACHED`].
    pub fn iter(self) -> impl Iterator<Item = FaultId> {
        let first = Some(self.0 & !Self::REACHED.0).filter(|&bits| bits != 0);
        std::iter::successors(first, |&bits| Some(bits & (bits - 1)).filter(|&bits| bits != 0))
            .map(|bits| FaultId::new(bits.trailing_zeros() as usize))
    }
}

impl BitOr for FaultSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for FaultSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for FaultSet {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0)
    }
}

impl FromIterator<FaultSet> for FaultSet {
    fn from_iter<S: IntoIterator<Item = Self>>(sets: S) -> Self {
        sets.into_iter().fold(Self::EMPTY, BitOr::bitor)
    }
}
