//! Random expressions, written with as few parentheses as they need, have the values that Rust gives them.

use fastrand::Rng;

use super::{import, load, updated, uppaal};
use crate::model::TagValue;

type Operation = fn(i64, i64) -> Option<i64>;

/// Each operator's symbol, precedence and meaning. The first [`COMMON`] are in every language.
const OPERATORS: [(&str, u8, Operation); 20] = [
    ("||", 1, |a, b| Some((a != 0 || b != 0).into())),
    ("&&", 2, |a, b| Some((a != 0 && b != 0).into())),
    ("==", 6, |a, b| Some((a == b).into())),
    ("!=", 6, |a, b| Some((a != b).into())),
    ("<", 7, |a, b| Some((a < b).into())),
    ("<=", 7, |a, b| Some((a <= b).into())),
    (">", 7, |a, b| Some((a > b).into())),
    (">=", 7, |a, b| Some((a >= b).into())),
    ("+", 10, i64::checked_add),
    ("-", 10, i64::checked_sub),
    ("*", 11, i64::checked_mul),
    ("/", 11, i64::checked_div),
    ("%", 11, i64::checked_rem),
    ("imply", 1, |a, b| Some((a == 0 || b != 0).into())),
    ("and", 2, |a, b| Some((a != 0 && b != 0).into())),
    ("|", 3, |a, b| Some(a | b)),
    ("^", 4, |a, b| Some(a ^ b)),
    ("&", 5, |a, b| Some(a & b)),
    ("<?", 8, |a, b| Some(a.min(b))),
    (">?", 8, |a, b| Some(a.max(b))),
];
const COMMON: usize = 13;
const COMPARISONS: std::ops::Range<usize> = 2..8;
const ATOM: u8 = 12;

struct Written {
    text: String,
    precedence: u8,
    /// `None` if it divides by zero.
    value: Option<i64>,
}

impl Written {
    fn random(random: &mut Rng, operators: usize, values: [i32; 2], depth: u8) -> Self {
        let atom = |text: String, value| Self { text, precedence: ATOM, value };
        match if depth == 0 { random.u8(..2) } else { random.u8(..9) } {
            0 => Some(random.i64(0..5)).map(|number| atom(number.to_string(), Some(number))).unwrap(),
            1 => Some(random.usize(..2)).map(|at| atom(["m", "n"][at].into(), Some(values[at].into()))).unwrap(),
            unary @ (2 | 3) => {
                let inner = Self::random(random, operators, values, depth - 1);
                match unary {
                    2 => atom(format!("- {}", inner.within(ATOM)), inner.value.map(|value| -value)),
                    _ => atom(format!("(!{})", inner.within(ATOM)), inner.value.map(|value| (value == 0).into())),
                }
            }
            _ => {
                let chosen = random.usize(..operators);
                let (symbol, precedence, operation) = OPERATORS[chosen];
                let [left, right] = [(); 2].map(|()| Self::random(random, operators, values, depth - 1));
                let value = match (symbol, left.value) {
                    ("||", Some(left)) if left != 0 => Some(1),
                    ("imply", Some(0)) => Some(1),
                    ("&&" | "and", Some(0)) => Some(0),
                    _ => left.value.zip(right.value).and_then(|(left, right)| operation(left, right)),
                };
                // The model file refuses chains of comparisons.
                let on_left = if operators == COMMON && COMPARISONS.contains(&chosen) { 8 } else { precedence };
                Self {
                    text: format!("{} {symbol} {}", left.within(on_left), right.within(precedence + 1)),
                    precedence,
                    value,
                }
            }
        }
    }

    fn within(&self, precedence: u8) -> String {
        if self.precedence < precedence { format!("({})", self.text) } else { self.text.clone() }
    }
}

fn check(seed: u64, operators: usize, plant_with: impl Fn(&str) -> crate::error::Result<crate::model::Plant>) {
    let mut random = Rng::with_seed(seed);
    for _ in 0..600 {
        let values = [random.i32(-3..4), random.i32(-3..4)];
        let Written { text, value, .. } = Written::random(&mut random, operators, values, 4);
        let plant = plant_with(&text).unwrap_or_else(|error| panic!("{error}"));
        let result = updated(&plant, &values).ok().map(|after| i64::from(after[2]));
        assert_eq!(result, value.filter(|value| value.abs() <= 999), "{text} with {values:?}");
    }
}

#[test]
fn in_the_model_file() {
    let variables = ["m", "n", "r"].map(|name| format!("variables.{name} = {{ min = -999, max = 999 }}\n")).concat();
    let component = "sites.all.observes = []\n[components.c]\ninitial = 'a'";
    check(1, COMMON, |it| {
        load(&format!("{variables}{component}\nedges = [{{ from = 'a', to = 'a', do = 'r = {it}' }}]"), &[])
    });
}

#[test]
fn in_tchecker() {
    let variables = ["m", "n", "r"].map(|name| format!("int:1:-999:999:0:{name}\n")).concat();
    let process = "event:e\nprocess:P\nlocation:P:a{initial:}";
    check(2, COMMON, |it| import(&format!("system:s\n{variables}{process}\nedge:P:a:a:e{{do: r = {it}}}")));
}

#[test]
fn in_uppaal() {
    check(3, OPERATORS.len(), |it| import(&uppaal("int[-999, 999] m, n, r;", &[("assignment", &format!("r = {it}"))])));
}

#[test]
fn in_an_uppaal_function() {
    check(4, OPERATORS.len(), |it| {
        let declarations = format!("int[-999, 999] a[2], r; int f(int m, int &n) {{ return {it}; }}");
        import(&uppaal(&declarations, &[("assignment", "r = f(a[0], a[r + 1])")]))
    });
}

#[test]
fn in_a_signal() {
    let mut random = Rng::with_seed(5);
    for _ in 0..300 {
        let reading = random.i64(-3..4);
        let [first, second, third] = [(); 3].map(|()| {
            let ((symbol, _, compare), limit) = (OPERATORS[random.usize(COMPARISONS)], random.i64(-3..4));
            match random.bool() {
                true => (format!("level {symbol} {limit}"), compare(reading, limit) == Some(1)),
                false => (format!("!({limit} {symbol} `level`)"), compare(limit, reading) == Some(0)),
            }
        });
        let condition = format!("{} || {} && {}", first.0, second.0, third.0);
        let component = "components.c = { initial = 'a', edges = [{ from = 'a', event = 'e', to = 'a' }] }";
        let plant = load(&format!("{component}\nsites.all.observes = ['e']\nsignals.e = '{condition}'"), &[]).unwrap();
        let value = TagValue::Number(reading as f64);
        let holds = plant.signals.conditions[0].1.holds(&|_| Some(&value), None);
        assert_eq!(holds, Some(first.1 || second.1 && third.1), "{condition} at {reading}");
    }
}
