//! Ends a filter that runs, recurses or grows without end.
//!
//! Work is counted, not timed, so a message is refused alike on every machine and when the journal is read again. jaq
//! has no way to be stopped, but it asks for its table of terms at every step, and from there we unwind.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use jaq_core::data::HasLut;
use jaq_core::native::{Fun, bome, run, v};
use jaq_core::{Cv, DataT, Error, Lut};
use jaq_json::{Num, Val};

use crate::nesting::check_nesting;

/// The steps for any message, and the further ones for each of its bytes. A step takes about 50 ns.
const STEPS: usize = 200_000;
const STEPS_PER_BYTE: usize = 20;
/// A step pays for a value of this many bytes.
const BYTES_PER_STEP: usize = 64;
const MOST_STACK_BYTES: usize = 512 << 10;
pub(super) const MOST_NESTING: usize = 64;
const MOST_BITS: u64 = 4096;

const TOO_MUCH: &str = "it takes too much work for one message";
const TOO_DEEP: &str = "it goes too deep";

pub(super) struct Metered;

#[derive(Clone, Copy)]
pub(super) struct Meter<'a> {
    lut: &'a Lut<Metered>,
    steps_left: &'a Cell<usize>,
    stack_base: usize,
}

struct Stopped(&'static str);

impl DataT for Metered {
    type V<'a> = Val;
    type Data<'a> = Meter<'a>;
}

impl<'a> HasLut<'a, Metered> for Meter<'a> {
    #[inline]
    fn lut(&self) -> &'a Lut<Metered> {
        self.spend(1);
        if stack_position().abs_diff(self.stack_base) > MOST_STACK_BYTES {
            stop(TOO_DEEP);
        }
        self.lut
    }
}

#[inline]
fn stack_position() -> usize {
    let local = 0u8;
    std::ptr::from_ref(std::hint::black_box(&local)).addr()
}

#[cold]
fn stop(why: &'static str) -> ! {
    // Unlike a panic, this prints nothing.
    resume_unwind(Box::new(Stopped(why)))
}

impl Meter<'_> {
    #[inline]
    fn spend(&self, steps: usize) {
        self.steps_left.set(self.steps_left.get().checked_sub(steps).unwrap_or_else(|| stop(TOO_MUCH)));
    }

    /// Pays for the size that the value has when it is written out.
    pub fn weighed(&self, value: Val) -> Val {
        let mut bytes = 0;
        self.weigh(&value, 0, &mut bytes);
        self.spend(1 + bytes / BYTES_PER_STEP);
        value
    }

    fn weigh(&self, value: &Val, depth: usize, bytes: &mut usize) {
        *bytes += 8;
        match value {
            _ if depth > MOST_NESTING => stop(TOO_DEEP),
            _ if *bytes / BYTES_PER_STEP > self.steps_left.get() => stop(TOO_MUCH),
            Val::Num(Num::BigInt(number)) if number.bits() > MOST_BITS => stop(TOO_MUCH),
            Val::BStr(text) | Val::TStr(text) => *bytes += text.len(),
            Val::Arr(items) => items.iter().for_each(|item| self.weigh(item, depth + 1, bytes)),
            Val::Obj(members) => {
                members.iter().flat_map(<[_; 2]>::from).for_each(|it| self.weigh(it, depth + 1, bytes))
            }
            Val::Null | Val::Bool(_) | Val::Num(_) => {}
        }
    }
}

/// Does `work` with the steps that a message of `size` bytes is worth, or says why it was stopped.
pub(super) fn metered<T>(lut: &Lut<Metered>, size: usize, work: impl FnOnce(Meter) -> T) -> Result<T, String> {
    let steps_left = &Cell::new(STEPS + STEPS_PER_BYTE * size);
    let outcome = catch_unwind(AssertUnwindSafe(|| work(Meter { lut, steps_left, stack_base: stack_position() })));
    outcome.map_err(|cause| cause.downcast_ref().map_or("jaq has an internal error", |Stopped(why)| why).to_owned())
}

/// jaq's built-in functions, and those that [`super::rewrite`] calls.
pub(super) fn functions() -> impl Iterator<Item = Fun<Metered>> {
    let builtin = jaq_core::funs().chain(jaq_std::funs()).chain(jaq_json::funs()).map(|function| match function {
        ("range", arguments, native) => ("_range", arguments, native),
        ("fromjson", arguments, native) => ("_fromjson", arguments, native),
        (name @ ("now" | "env" | "localtime" | "strflocaltime"), arguments, _) => run((name, arguments, |_| {
            bome(Err(Error::str(
                "the clock and the environment are out of reach, so that a message always gives the same result",
            )))
        })),
        other => other,
    });
    let weigh = run(("_weigh", v(0), |(context, value): Cv<Metered>| bome(Ok(context.data().weighed(value)))));
    let times = run(("_times", v(2), |(mut context, _): Cv<Metered>| {
        bome(match (context.pop_var(), context.pop_var()) {
            (Val::TStr(_) | Val::BStr(_), _) | (_, Val::TStr(_) | Val::BStr(_)) => {
                Err(Error::str("a text cannot be multiplied; use `tonumber` first"))
            }
            (right, left) => left * right,
        })
    }));
    let shallow = run(("_shallow", v(0), |(_, value): Cv<Metered>| match &value {
        Val::TStr(text) | Val::BStr(text) if check_nesting(text, MOST_NESTING).is_err() => stop(TOO_DEEP),
        _ => bome(Ok(value)),
    }));
    builtin.chain([weigh, times, shallow])
}
