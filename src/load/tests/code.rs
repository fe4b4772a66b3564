//! What UPPAAL's declarations and functions do, and which are refused.

use fastrand::Rng;

use super::{assert_refused, import, updated, uppaal};
use crate::error::Result;

fn run(declarations: &str, update: &str, values: &[i32]) -> Result<Vec<i32>> {
    updated(&import(&uppaal(declarations, &[("assignment", update)]))?, values)
}

/// The first edge's clock bounds and resets, like `x<=3 y:=0`.
fn timing(declarations: &str, guard: &str, update: &str) -> Result<String> {
    let plant = import(&uppaal(declarations, &[("guard", guard), ("assignment", update)]))?;
    let edge = plant.edges.first().unwrap();
    let bounds =
        edge.guard.clocks.iter().map(|it| format!("{}{}{}", plant.clocks[it.clock], it.operator(), it.constant()));
    let resets = edge.resets.iter().map(|&(clock, value)| format!("{}:={value}", plant.clocks[clock]));
    Ok(bounds.chain(resets).collect::<Vec<_>>().join(" "))
}

#[test]
fn a_sorting_function_sorts() {
    let declarations = "typedef int[0, 5] at_t; int a[at_t], total; bool sorted;
        void swap(int &one, int &other) { int kept = one; one = other; other = kept; }
        void sort(int &items[6]) {
            bool moved;
            do {
                moved = false;
                for (i : at_t) if (i > 0 && items[i - 1] > items[i]) { int j = i; swap(items[j--], items[j]); moved = true; }
            } while (moved);
        }";
    let update = "sort(a), total = sum (i : at_t) abs(a[i]), sorted = forall (i : int[1, 5]) a[i - 1] <= a[i]";
    let (plant, mut random) = (import(&uppaal(declarations, &[("assignment", update)])).unwrap(), Rng::with_seed(1));
    for _ in 0..200 {
        let mut values: Vec<_> = (0..6).map(|_| random.i32(-9..10)).collect();
        let after = updated(&plant, &values).unwrap();
        values.sort_unstable();
        values.extend([values.iter().map(|value| value.abs()).sum(), 1]);
        assert_eq!(after, values);
    }
}

#[test]
fn arrays_and_structures_are_copied_whole() {
    let declarations =
        "int n = 1; typedef struct { int a; bool b[2]; } s_t; s_t s[2] = { { 7, { 0, 1 } }, { 0, { 0, 0 } } };
        int first(s_t copy) { copy.a++; return copy.a; }";
    assert_eq!(
        run(declarations, "s[n] = s[0], s[n].b[n - 1] = true, n = first(s[n])", &[]).unwrap(),
        [8, 7, 0, 1, 7, 1, 1]
    );
}

#[test]
fn a_function_sees_only_what_is_declared_before_it() {
    let declarations = "int n; int get() { return n; } int outer() { int n = 5; return get() + n; }";
    assert_eq!(run(declarations, "n = outer()", &[2]).unwrap(), [7]);
    assert_refused(run("int n; int f() { return later; } int later;", "n = f()", &[]), "`later` is not declared");
    assert_refused(run("int n; int f() { return f(); }", "n = f()", &[]), "recursion");
}

#[test]
fn mistakes_in_a_run_are_errors() {
    assert_refused(run("int n = 2, a[2];", "a[n] = 1", &[]), "`a` has no element 2: its indices are 0 to 1");
    assert_refused(run("int n; void f() { while (n == 0) {} }", "f()", &[]), "a loop still runs after");
    assert_refused(run("int n; int f() { if (n > 0) return 1; }", "n = f()", &[]), "`f` ends without a value");
    assert_refused(run("int n = 32767;", "n++", &[]), "`n` becomes 32768, outside its range");
    assert_refused(run("int n = 4; void f(int[0, 3] m) {}", "f(n)", &[]), "`m` becomes 4");
    assert_refused(run("int n = 1;", "n = n << 99", &[]), "overflows");
}

#[test]
fn clocks_are_bounded_and_set_through_constants_and_functions() {
    let declarations = "clock x[2], y; int unset[2] = { 4, 5 }; int twice(int n) { return 2 * n; }
        void restart() { for (i : int[0, 1]) x[i] = i; } void set(clock &c, const int to) { c = to; }";
    let guard = "twice(3) > y && forall (i : int[0, 1]) i == 1 imply x[i] <= unset[i]";
    assert_eq!(
        timing(declarations, guard, "restart(), set(y, 9), unset[0] = 1").unwrap(),
        "y<6 x[1]<=5 x[0]:=0 x[1]:=1 y:=9"
    );
    assert_eq!(timing("clock x, y;", "x > -1", "x = y = 0").unwrap(), "y:=0 x:=0");
}

#[test]
fn what_zones_cannot_hold_is_refused_by_name() {
    let declarations =
        "clock x, y, z[2]; int n, a[2]; void maybe() { if (n > 0) return; x = 0; } void set(int &it) { it = 1; }";
    for (guard, update, cause) in [
        ("x - y < 3", "", "diagonal guards"),
        ("x < y", "", "diagonal guards"),
        ("x + 1 < 3", "", "arithmetic on a clock"),
        ("x != 3", "", "`!=` is not supported"),
        ("", "set(a[n]), x = a[1]", "an update sets `a[1]`"),
        ("n == 0 || x < 3", "", "under `||` or `imply`"),
        ("!(x < 3)", "", "this use of the clock `x`"),
        ("z[n] < 3", "", "choosing a clock by a variable"),
        ("x' == 0", "", "stopwatches"),
        ("n = 1", "", "only an update can set `n`"),
        ("not n == 1", "", "versions of UPPAAL differ"),
        ("", "n++, x = n", "setting a clock to a variable"),
        ("", "maybe()", "setting a clock under a condition"),
        ("", "x = y", "this use of the clock `y`"),
        ("", "n = random(3)", "the function `random`"),
        ("", "n = 0.5", "floating-point"),
    ] {
        assert_refused(timing(declarations, guard, update), cause);
    }
}

#[test]
fn unsupported_declarations_are_refused_by_name() {
    for (declarations, cause) in [
        ("double d;", "`double` is not supported"),
        ("hybrid clock h;", "`hybrid` is not supported"),
        ("typedef scalar[2] s;", "`scalar` is not supported"),
        ("int a; chan b; chan priority a < b;", "expected a channel"),
        ("struct { clock x; } s;", "clocks and channels in a structure"),
        ("int[1, 3] n;", "`n` starts at 0, outside its range 1 to 3"),
        ("int a[2] = { 1 };", "expected 2 values, found 1"),
        ("int n; int a[n];", "must be a constant"),
    ] {
        assert_refused(import(&uppaal(declarations, &[])), cause);
    }
}
