//! The conditions on tags: signals, levels and modes.

use super::syntax::{Form, Function, Node, Snippet};
use crate::error::{Error, Result};
use crate::model::{
    ComponentId, Condition, EventId, Mode, Operand, Operator, Quantity, Signals, SiteId, Tag, TagId, TagValue,
};

impl Signals {
    /// With `until`, the event fires again only after that has held.
    pub(in crate::load) fn add(&mut self, event: EventId, when: Snippet, until: Option<Snippet>) -> Result<()> {
        let (condition, position) = (self.condition_of(when)?, self.conditions.len());
        let until = until.map(|until| self.condition_of(until)).transpose()?;
        let tags = condition.tags().into_iter().chain(until.iter().flat_map(Condition::tags));
        crate::id::sorted(tags).into_iter().for_each(|tag| self.tags[tag].readers.push(position));
        self.conditions.push((event, condition));
        self.untils.extend(until.map(|until| (position, until)));
        Ok(())
    }

    pub(in crate::load) fn add_mode(
        &mut self,
        name: &str,
        site: Option<SiteId>,
        component: Option<ComponentId>,
        snippet: Snippet,
    ) -> Result<()> {
        let condition = self.condition_of(snippet)?;
        condition.tags().into_iter().for_each(|tag| self.tags[tag].sets_mode = true);
        self.modes.push(Mode { name: name.to_owned(), condition, site, component });
        Ok(())
    }

    pub(in crate::load) fn condition_of(&mut self, snippet: Snippet) -> Result<Condition> {
        self.condition(snippet, &snippet.condition()?)
    }

    fn condition(&mut self, snippet: Snippet, node: &Node) -> Result<Condition> {
        let condition = match &node.form {
            Form::Name(name) => self.comparison(name, Operator::Unequal, Operand::Value(TagValue::Number(0.0))),
            Form::Call(Function::Changed, inner) if let [Node { form: Form::Name(name), .. }] = inner[..] => {
                Condition::Changed(self.tag(name))
            }
            Form::Not(inner) => Condition::Not(Box::new(self.condition(snippet, inner)?)),
            Form::Binary(operator @ (Operator::And | Operator::Or), sides) => {
                let sides = Box::new([self.condition(snippet, &sides[0])?, self.condition(snippet, &sides[1])?]);
                if *operator == Operator::And { Condition::Both(sides) } else { Condition::Either(sides) }
            }
            Form::Binary(operator, sides) if let Some(mirrored) = operator.mirrored() => {
                match (&sides[0].form, &sides[1].form) {
                    (Form::Name(name), Form::Name(other)) => {
                        let other = Operand::Tag(self.tag(other));
                        self.comparison(name, *operator, other)
                    }
                    (Form::Name(name), other) if let Some(it) = literal(other) => self.comparison(name, *operator, it),
                    (other, Form::Name(name)) if let Some(it) = literal(other) => self.comparison(name, mirrored, it),
                    // Any number but zero is true.
                    (_, Form::Truth(truth)) | (Form::Truth(truth), _) if *operator == mirrored => {
                        let tested = &sides[usize::from(matches!(sides[0].form, Form::Truth(_)))];
                        let tested = self.condition(snippet, tested)?;
                        if *truth == (*operator == Operator::Equal) { tested } else { Condition::Not(Box::new(tested)) }
                    }
                    _ => {
                        let sides = [self.quantity(snippet, &sides[0])?, self.quantity(snippet, &sides[1])?];
                        Condition::Relate(*operator, Box::new(sides))
                    }
                }
            }
            _ => Condition::Relate(Operator::Unequal, Box::new([self.quantity(snippet, node)?, Quantity::Number(0.0)])),
        };
        if condition.tags().is_empty() { Err(malformed(snippet, node)) } else { Ok(condition) }
    }

    fn quantity(&mut self, snippet: Snippet, node: &Node) -> Result<Quantity> {
        use Operator::{BitAnd, ShiftRight};
        let quantity = match &node.form {
            Form::Name(name) => {
                let tag = self.tag(name);
                self.tags[tag].numeric = true;
                Quantity::Tag(tag)
            }
            form if let Some(Operand::Value(TagValue::Number(number)) | Operand::Truth(number)) = literal(form) => {
                Quantity::Number(number)
            }
            Form::Negate(inner) => {
                Quantity::binary(Operator::Minus, Quantity::Number(0.0), self.quantity(snippet, inner)?)
            }
            Form::Call(Function::Hex, inner) if let [name @ Node { form: Form::Name(tag), .. }] = &inner[..] => {
                let tag = self.tag(tag);
                self.tags[tag].is_hex = true;
                self.quantity(snippet, name)?
            }
            Form::Call(Function::Bit, inner) => {
                let [word, Node { form: Form::Number(digits, ""), .. }] = &inner[..] else {
                    return Err(snippet.error(&node.span, "a bit is written like `bit(Word, 3)`, and the lowest is 0"));
                };
                let place = digits.parse::<u8>().ok().filter(|&place| place < 64);
                let place = place.ok_or_else(|| snippet.error(&inner[1].span, "bits are counted from 0 to 63"))?;
                Quantity::binary(ShiftRight, self.quantity(snippet, word)?, Quantity::Number(place.into()))
            }
            Form::Binary(operator, sides)
                if operator.mirrored().is_none() && !matches!(operator, Operator::And | Operator::Or) =>
            {
                if let Some(mask) = sides.iter().find(|side| operator.is_on_bits() && is_rounded(&side.form)) {
                    let error = snippet.error(&mask.span, "the bits of a mask must lie within 53 places of each other");
                    return Err(error.help("use two masks, or `bit( )`"));
                }
                Quantity::binary(*operator, self.quantity(snippet, &sides[0])?, self.quantity(snippet, &sides[1])?)
            }
            Form::Binary(..) => {
                let error = snippet.error(&node.span, "a comparison is no number");
                return Err(error.help("join comparisons with `&&` or `||`"));
            }
            _ => return Err(malformed(snippet, node)),
        };
        if let Quantity::Binary(operator, sides) = &quantity
            && operator.is_on_bits()
        {
            sides.iter().for_each(|side| {
                if let Quantity::Tag(tag) = side {
                    self.tags[*tag].is_word = true
                }
            });
        }
        let is_bit = matches!(node.form, Form::Call(Function::Bit, _));
        Ok(if is_bit { Quantity::binary(BitAnd, quantity, Quantity::Number(1.0)) } else { quantity })
    }

    fn comparison(&mut self, name: &str, operator: Operator, operand: Operand) -> Condition {
        let tag = self.tag(name);
        match &operand {
            Operand::Value(TagValue::Text(text)) => self.tags[tag].texts.push(text.clone()),
            Operand::Value(TagValue::Number(_)) | Operand::Truth(_) => self.tags[tag].numeric = true,
            Operand::Tag(_) => {}
        }
        Condition::Compare(tag, operator, operand)
    }

    fn tag(&mut self, name: &str) -> TagId {
        self.tags.find(|tag| tag.name == name).unwrap_or_else(|| self.tags.push(Tag::named(name)))
    }
}

fn malformed(snippet: Snippet, node: &Node) -> Error {
    snippet.error(&node.span, "a signal compares a tag with a value, like `Position >= 95` or `Mode == 'auto'`")
}

/// Whether it is a whole number that a float does not hold exactly.
fn is_rounded(form: &Form) -> bool {
    let Form::Number(digits, "") = form else { return false };
    let hexadecimal = digits.to_ascii_lowercase().strip_prefix("0x").map(|digits| u128::from_str_radix(digits, 16));
    hexadecimal.unwrap_or_else(|| digits.parse()).is_ok_and(|whole| whole as f64 as u128 != whole)
}

fn literal(form: &Form) -> Option<Operand> {
    let number = |number| Operand::Value(TagValue::Number(number));
    match form {
        Form::Truth(truth) => Some(Operand::Truth(u8::from(*truth).into())),
        Form::Number(digits, "") => TagValue::from_text(digits).as_number().map(number),
        Form::Text(text) => Some(Operand::Value(TagValue::from_text(text))),
        Form::Negate(inner) => match literal(&inner.form)? {
            Operand::Value(TagValue::Number(value)) | Operand::Truth(value) => Some(number(-value)),
            _ => None,
        },
        _ => None,
    }
}
