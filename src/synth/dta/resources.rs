//! What a diagnoser may use.

use crate::error::{Error, Result};
use crate::model::Plant;
use crate::numbers::greatest_common_divisor;
use crate::numbers::write_ratio;
use crate::time::Duration;

/// The step between the constants in guards, as a fraction of the time unit in lowest terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Granularity {
    pub numerator: i64,
    pub denominator: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Resources {
    pub clocks: usize,
    /// The largest constant in a guard, in time units.
    pub max: i64,
    pub granularity: Granularity,
}

/// The resources that the user has fixed for a site. The rest are searched for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Allowance {
    pub clocks: Option<usize>,
    pub max: Option<i64>,
    pub granularity: Option<Granularity>,
}

impl Granularity {
    const FINEST: i64 = 1_000_000;

    pub fn new(numerator: i64, denominator: i64) -> Option<Self> {
        let divisor = greatest_common_divisor(numerator, denominator).max(1);
        let (numerator, denominator) = (numerator / divisor, denominator / divisor);
        let in_range =
            (1..=crate::model::MAX_CLOCK_CONSTANT).contains(&numerator) && (1..=Self::FINEST).contains(&denominator);
        in_range.then_some(Self { numerator, denominator })
    }

    /// Reads `1/2`, `0.5` or `100ms`.
    pub fn parse(plant: &Plant, text: &str) -> Result<Self> {
        let unit = plant.time_unit.unwrap_or(crate::time::TimeUnit::S);
        let ratio = match text.split_once('/') {
            Some((numerator, denominator)) => numerator.trim().parse().ok().zip(denominator.trim().parse().ok()),
            None => text.parse::<Duration>().or_else(|_| unit.read(text)).ok().map(|it| (it.as_nanos(), unit.nanos())),
        };
        let ratio = ratio.filter(|&(numerator, denominator): &(i64, i64)| numerator > 0 && denominator > 0);
        ratio.and_then(|(numerator, denominator)| Self::new(numerator, denominator)).ok_or_else(|| {
            Error::input(format!("`{text}` is not a granularity like `1/2`, `1` or `100ms`"))
                .help("it must be positive, and no finer than a millionth of the time unit")
        })
    }

    /// `count` parts of `1 / denominator` time units, as a decimal if that is exact and else as a fraction.
    pub fn write(self, count: i64) -> String {
        match count % self.denominator == 0 || 1000 % self.denominator == 0 {
            true => write_ratio(i128::from(count) * 1000, i128::from(self.denominator) * 1000),
            false => format!("{count}/{}", self.denominator),
        }
    }
}

impl Resources {
    /// Each observation has one choice for each set of clocks.
    pub const MOST_CLOCKS: usize = 16;

    /// How many steps of the granularity fit in the largest constant.
    pub fn steps(&self) -> i128 {
        i128::from(self.max) * i128::from(self.granularity.denominator) / i128::from(self.granularity.numerator)
    }
}
