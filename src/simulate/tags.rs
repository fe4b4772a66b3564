//! Finds the values of tags that make a run's events, as a gateway would send them.

use crate::id::{Id, IdVec};
use crate::model::{Condition, EventId, Holder, Operand, Operator, Plant, Quantity, TagId, TagValue};

/// An event may take so many changes: the others prepare it, and make no event.
const MOST_CHANGES: usize = 3;

pub(crate) type Change = (TagId, TagValue);

/// Changes of tags, of which the last fires these events, in this order.
pub(super) type Plan = (Vec<Change>, Vec<EventId>);

pub(super) struct TagValues<'a> {
    plant: &'a Plant,
    values: IdVec<TagId, TagValue>,
    /// Values on each side of all that a tag is compared with.
    choices: IdVec<TagId, Vec<TagValue>>,
    /// Of the events that some site observes.
    signals: IdVec<EventId, Option<&'a Condition>>,
}

fn choices_for(atom: &Condition) -> Vec<Change> {
    let numbers = |tag, numbers: &[f64]| numbers.iter().map(|&it| (tag, TagValue::Number(it))).collect::<Vec<_>>();
    match *atom {
        Condition::Compare(tag, _, Operand::Value(ref text @ TagValue::Text(_))) => {
            vec![(tag, text.clone()), (tag, TagValue::Text("other".into()))]
        }
        Condition::Compare(
            tag,
            Operator::Equal | Operator::Unequal,
            Operand::Value(TagValue::Number(number)) | Operand::Truth(number),
        ) => numbers(tag, &[0.0, number, 1.0]),
        Condition::Compare(tag, _, Operand::Value(TagValue::Number(number)) | Operand::Truth(number)) => {
            numbers(tag, &[0.0, number.floor() + 1.0, number, number.ceil() - 1.0])
        }
        Condition::Compare(tag, _, Operand::Tag(other)) => {
            [tag, other].map(|it| numbers(it, &[0.0, 1.0, 2.0])).concat()
        }
        Condition::Changed(tag) => numbers(tag, &[0.0, 1.0]),
        Condition::Relate(_, ref sides) => {
            let mut constants = vec![0.0];
            sides.iter().for_each(|side| {
                side.for_each_leaf(&mut |leaf| {
                    if let Quantity::Number(it) = *leaf {
                        constants.push(it)
                    }
                })
            });
            // A constant may be a bound, a factor of one, or the place of a bit.
            let products = constants.iter().flat_map(|&one| constants.iter().map(move |&other| one * other));
            let near = products.chain(constants.clone()).flat_map(|it| [it.floor() + 1.0, it.round(), it.ceil() - 1.0]);
            let bits = constants.iter().filter(|&&it| (0.0..53.0).contains(&it)).map(|it| it.trunc().exp2());
            let values: Vec<_> = [0.0].into_iter().chain(bits).chain(near).filter(|it| *it >= 0.0).collect();
            atom.tags().into_iter().flat_map(|tag| numbers(tag, &values)).collect()
        }
        _ => Vec::new(),
    }
}

impl<'a> TagValues<'a> {
    /// Values that show `state`, and under which no mode holds, as far as there are such.
    pub fn new(plant: &'a Plant, state: &[i32]) -> Self {
        let mut choices = IdVec::<TagId, Vec<_>>::from(vec![Vec::new(); plant.signals.tags.len()]);
        for condition in plant.signals.all_conditions() {
            condition.for_each_atom(&mut |atom| {
                for (tag, value) in choices_for(atom) {
                    if !choices[tag].contains(&value) {
                        choices[tag].push(value);
                    }
                }
            });
        }
        let values = choices.iter().map(|choices| choices[0].clone()).collect();
        let mut tags = Self { plant, values, choices, signals: vec![None; plant.events.len()].into() };
        for mode in plant.signals.modes.iter() {
            tags.make_true(&Condition::Not(Box::new(mode.condition.clone())));
        }
        tags.show(state);
        let is_observed = |event| plant.sites.iter().any(|site| site.observes[event]);
        for (event, condition) in plant.signals.conditions.iter().filter(|(event, _)| is_observed(*event)) {
            tags.signals[*event] = Some(condition);
        }
        tags
    }

    pub fn all(&self) -> Vec<Change> {
        self.values.entries().map(|(tag, value)| (tag, value.clone())).collect()
    }

    pub fn makes(&self, event: EventId) -> bool {
        self.signals[event].is_some()
    }

    fn holds(&self, condition: &Condition, changed: Option<TagId>) -> bool {
        condition.holds(&|tag| Some(&self.values[tag]), changed) == Some(true)
    }

    /// Sets a tag. Returns its value before, and the events that fire.
    fn set(&mut self, (tag, value): Change) -> (TagValue, Vec<EventId>) {
        let signals = &self.plant.signals;
        let readers = signals.tags[tag].readers.iter().map(|&reader| &signals.conditions[reader]);
        let mut armed: Vec<_> = readers.filter(|(event, it)| self.makes(*event) && !self.holds(it, None)).collect();
        let before = std::mem::replace(&mut self.values[tag], value);
        armed.retain(|(_, condition)| self.holds(condition, Some(tag)));
        (before, armed.into_iter().map(|&(event, _)| event).collect())
    }

    /// All the ways to reach a `goal` in exactly `length` changes of `tags`.
    fn search(&mut self, tags: &[TagId], length: usize, goal: &impl Fn(&Self, &[EventId]) -> bool) -> Vec<Plan> {
        let mut plans = Vec::new();
        for &tag in tags {
            let mut values = self.choices[tag].clone();
            // The other bits of a word belong to other signals, so they stay as they are.
            if let (true, TagValue::Number(word)) = (self.plant.signals.tags[tag].is_word, &self.values[tag]) {
                let flipped =
                    self.choices[tag].iter().filter_map(TagValue::as_number).map(|mask| *word as i64 ^ mask as i64);
                values.splice(0..0, flipped.map(|word| TagValue::Number(word as f64)));
            }
            for value in values {
                if value == self.values[tag] {
                    continue;
                }
                let change = (tag, value);
                let (before, fired) = self.set(change.clone());
                if length == 1 && goal(self, &fired) {
                    plans.push((vec![change], fired));
                } else if length > 1 && fired.is_empty() {
                    let rests = self.search(tags, length - 1, goal).into_iter();
                    plans.extend(rests.map(|(rest, fired)| ([vec![change.clone()], rest].concat(), fired)));
                }
                self.values[tag] = before;
            }
        }
        plans
    }

    fn shortest(&mut self, condition: &Condition, goal: impl Fn(&Self, &[EventId]) -> bool) -> Vec<Plan> {
        let tags = condition.tags();
        (1..=MOST_CHANGES).map(|length| self.search(&tags, length, &goal)).find(|it| !it.is_empty()).unwrap_or_default()
    }

    /// The shortest ways to fire `event`, with those first that fire the fewest others.
    pub fn plans(&mut self, event: EventId) -> Vec<Plan> {
        let Some(condition) = self.signals[event] else { return Vec::new() };
        let signals = &self.plant.signals;
        // A signal with hysteresis is first set back, which does no harm if it has been already.
        let until = signals.untils.iter().find(|(at, _)| signals.conditions[*at].0 == event);
        let values = until.map(|_| self.values.clone());
        let reset = until.map(|(_, until)| self.make_true(until)).unwrap_or_default();
        let mut plans = self.shortest(condition, |_, fired| fired.contains(&event));
        plans.iter_mut().for_each(|(changes, _)| drop(changes.splice(0..0, reset.iter().cloned())));
        if let Some(values) = values {
            self.values = values;
        }
        plans.sort_by_key(|(_, fired)| fired.len());
        plans
    }

    pub fn apply(&mut self, changes: &[Change]) {
        changes.iter().for_each(|(tag, value)| self.values[*tag] = value.clone());
    }

    fn make_true(&mut self, condition: &Condition) -> Vec<Change> {
        if self.holds(condition, None) {
            return Vec::new();
        }
        let plans = self.shortest(condition, |tags, fired| fired.is_empty() && tags.holds(condition, None));
        let changes = plans.into_iter().next().unwrap_or_default().0;
        self.apply(&changes);
        changes
    }

    /// Brings the tags into line with the levels of `state`, where that makes no event.
    pub fn show(&mut self, state: &[i32]) -> Vec<Change> {
        let plant = self.plant;
        let levels = plant.signals.levels.iter().filter(|level| match level.holder {
            Holder::Location(component, at) => plant.location_in(state, component) == at,
            Holder::Value(variable, value) => state[variable.index()] == value,
        });
        levels.flat_map(|level| self.make_true(&level.condition)).collect()
    }
}
