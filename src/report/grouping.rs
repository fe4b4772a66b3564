//! Like fault types shown as one, so that a table of thousands stays short.

use std::hash::Hash;

use indexmap::IndexMap;

use super::wording::{hidden_for, length};
use crate::model::Plant;
use crate::verify::Delay;

/// Up to so many rows are shown one by one.
const FEW: usize = 20;

/// `items` in groups whose names differ only in their numbers, and whose `kind` is the same.
pub(crate) fn grouped<'a, T, K: Eq + Hash>(
    items: impl ExactSizeIterator<Item = T>,
    name: impl Fn(&T) -> &'a str,
    kind: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    if items.len() <= FEW {
        return items.map(|item| vec![item]).collect();
    }
    let mut groups = IndexMap::<_, Vec<T>>::new();
    for item in items {
        let stem: Vec<_> = name(&item).split(|c: char| c.is_ascii_digit()).filter(|it| !it.is_empty()).collect();
        groups.entry((stem, kind(&item))).or_default().push(item);
    }
    groups.into_values().collect()
}

/// Like `valve0 … valve999 (1000)`.
pub(crate) fn name_range(names: &[&str]) -> String {
    match names {
        [] | [_] | [_, _] => names.join(", "),
        [first, .., last] => format!("{first} … {last} ({})", names.len()),
    }
}

/// How long each of some faults can stay hidden, like "at most 2000 to 2999 ms".
pub(crate) fn hidden_for_each(plant: &Plant, delays: impl Iterator<Item = Delay> + Clone) -> String {
    match delays.clone().min().zip(delays.max()) {
        Some((least, most)) if least.bound < most.bound => {
            format!("at most {} to {}", least.bound, length(plant, most.bound))
        }
        range => range.map(|(_, most)| hidden_for(plant, most)).unwrap_or_default(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_names_that_differ_in_their_numbers_become_one_row_for_each_kind() {
        let names: Vec<_> = (0..30).map(|at| format!("st{at}_clamp")).chain(["any".into()]).collect();
        let groups =
            |count: usize| grouped(names[..count].iter().map(String::as_str), |it| it, |it| *it == "st7_clamp");
        let rows: Vec<_> = groups(31).iter().map(|group| name_range(group)).collect();
        assert_eq!(rows, ["st0_clamp … st29_clamp (29)", "st7_clamp", "any"]);
        assert_eq!(groups(20).len(), 20);
    }
}
