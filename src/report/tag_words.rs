//! Events, worded as the changes of tags that make them.

use crate::model::{Condition, Operand, Operator, Plant, Quantity, Signals, TagValue};
use crate::monitor::{Expectation, Explanation, Sighting};

/// A longer condition says less than the event's name.
const MOST_LETTERS: usize = 60;

/// Such as `B1 on` or `Step == 10`, if a short condition makes the event.
pub(crate) fn tag_change(plant: &Plant, event: &str) -> Option<String> {
    Some(words(&plant.signals, condition_of(plant, event)?, true)).filter(|words| words.chars().count() <= MOST_LETTERS)
}

/// What was expected, but for the events that tags cannot make now: one that is on does not turn on. A device accepts
/// those too, since it has a run for whatever is reported.
pub(crate) fn possible_expectations<'a>(plant: &Plant, explanation: &'a Explanation) -> Vec<&'a Expectation> {
    let says = |event: &str, truth| condition_of(plant, event).map(|it| words(&plant.signals, it, truth));
    let seen = explanation
        .fitting()
        .map_while(|seen| if let Sighting::Event(event) = &seen.what { Some(event) } else { None });
    let holds_already = |event: &String| {
        let mut alike = seen.clone().filter(|seen| *seen == event || says(seen, true) == says(event, false));
        says(event, true).is_some() && alike.next() == Some(event) && alike.any(|seen| seen != event)
    };
    let possible: Vec<_> = explanation.expected.iter().filter(|it| !holds_already(&it.event)).collect();
    if possible.is_empty() { explanation.expected.iter().collect() } else { possible }
}

fn condition_of<'a>(plant: &'a Plant, event: &str) -> Option<&'a Condition> {
    plant.signals.conditions.iter().find(|(id, _)| plant.events[*id].name == event).map(|(_, condition)| condition)
}

/// Says that `condition` has the value `truth`.
fn words(signals: &Signals, condition: &Condition, truth: bool) -> String {
    let name = |tag| signals.tags[tag].name.as_str();
    let switch = |what: &str, is_on: bool| format!("{what} {}", if is_on == truth { "on" } else { "off" });
    let plain = match condition {
        Condition::Not(inner) => return words(signals, inner, !truth),
        Condition::Compare(tag, Operator::Unequal, Operand::Value(TagValue::Number(0.0))) => {
            return switch(name(*tag), true);
        }
        Condition::Compare(tag, operator @ (Operator::Equal | Operator::Unequal), Operand::Truth(value)) => {
            return switch(name(*tag), (*value != 0.0) == (*operator == Operator::Equal));
        }
        Condition::Relate(Operator::Unequal, sides) if matches!(sides[1], Quantity::Number(0.0)) => {
            return switch(&formula(signals, &sides[0]), true);
        }
        Condition::Both(sides) | Condition::Either(sides) => {
            let is_and = matches!(condition, Condition::Both(_)) == truth;
            let side = |side| match words(signals, side, truth) {
                text if is_and && text.contains(" or ") => format!("({text})"),
                text => text,
            };
            return format!("{} {} {}", side(&sides[0]), if is_and { "and" } else { "or" }, side(&sides[1]));
        }
        Condition::Compare(tag, operator, operand) => {
            let other = match operand {
                Operand::Tag(other) => name(*other).to_owned(),
                Operand::Value(TagValue::Text(text)) => format!("'{text}'"),
                Operand::Value(TagValue::Number(number)) | Operand::Truth(number) => number.to_string(),
            };
            match (operator, truth) {
                (Operator::Equal, false) => return format!("{} != {other}", name(*tag)),
                (Operator::Unequal, false) => return format!("{} == {other}", name(*tag)),
                _ => format!("{} {} {other}", name(*tag), operator.symbol()),
            }
        }
        Condition::Relate(operator, sides) => {
            format!("{} {} {}", formula(signals, &sides[0]), operator.symbol(), formula(signals, &sides[1]))
        }
        Condition::Changed(tag) => format!("a new {}", name(*tag)),
    };
    if truth { plain } else { format!("not {plain}") }
}

fn formula(signals: &Signals, quantity: &Quantity) -> String {
    match quantity {
        Quantity::Tag(tag) => signals.tags[*tag].name.clone(),
        Quantity::Number(number) => number.to_string(),
        Quantity::Binary(Operator::BitAnd, sides)
            if let [Quantity::Binary(Operator::ShiftRight, inner), Quantity::Number(1.0)] = &**sides =>
        {
            format!("bit({}, {})", formula(signals, &inner[0]), formula(signals, &inner[1]))
        }
        Quantity::Binary(operator, sides) => {
            format!("({} {} {})", formula(signals, &sides[0]), operator.symbol(), formula(signals, &sides[1]))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::load::from_sources;
    use crate::source::Source;

    #[test]
    fn conditions_read_as_changes_of_tags() {
        let long = format!("{} == 1", "A".repeat(MOST_LETTERS));
        let cases = [
            ("B1", Some("B1 on")),
            ("!B1", Some("B1 off")),
            ("B1 == false", Some("B1 off")),
            ("!(Mode == 'auto')", Some("Mode != 'auto'")),
            ("!(Pos > 5)", Some("not Pos > 5")),
            ("!(A && !B) && Pos >= 9.5", Some("(A off or B on) and Pos >= 9.5")),
            ("!bit(Word, 3)", Some("bit(Word, 3) off")),
            ("A - B > 2", Some("(A - B) > 2")),
            ("changed(Count)", Some("a new Count")),
            (&long, None),
        ];
        for (condition, expected) in cases {
            let text = format!(
                "sites.s.observes = ['e']\nsignals.e = \"{condition}\"\n\
                 [components.c]\ninitial = 'a'\nedges = [{{ from = 'a', event = 'e', to = 'a' }}]"
            );
            let plant = from_sources(&[Source::new("model.toml", text)]).unwrap();
            assert_eq!(tag_change(&plant, "e").as_deref(), expected);
        }
    }
}
