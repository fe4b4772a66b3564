//! Exact arithmetic on whole numbers and their ratios.

/// `numerator / denominator` in decimals, with just enough digits to tell it from its neighbours.
pub(crate) fn write_ratio(numerator: i128, denominator: i128) -> String {
    let sign = if numerator < 0 { "-" } else { "" };
    let (whole, rest) = (numerator.abs() / denominator, numerator.abs() % denominator);
    if rest == 0 {
        return format!("{sign}{whole}");
    }
    let places = denominator.ilog10() as usize + 2;
    let fraction = format!("{:0places$}", rest * 10i128.pow(places as u32) / denominator);
    format!("{sign}{whole}.{}", fraction.trim_end_matches('0'))
}

pub(crate) fn greatest_common_divisor<N: Copy + Default + PartialEq + std::ops::Rem<Output = N>>(
    mut a: N,
    mut b: N,
) -> N {
    while b != N::default() {
        (a, b) = (b, a % b);
    }
    a
}

/// `None` if it overflows. Both numbers are positive.
pub(crate) fn least_common_multiple(a: i128, b: i128) -> Option<i128> {
    (a / greatest_common_divisor(a, b)).checked_mul(b)
}
