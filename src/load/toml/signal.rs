//! The conditions on tags: signals, levels and modes.

use super::syntax::{Form, Node, Snippet};
use crate::error::Result;
use crate::model::{ComponentId, Condition, EventId, Mode, Operand, Operator, Signals, SiteId, Tag, TagId, TagValue};

impl Signals {
    pub(in crate::load) fn add(&mut self, event: EventId, snippet: Snippet) -> Result<()> {
        let condition = self.condition_of(snippet)?;
        condition.tags().into_iter().for_each(|tag| self.tags[tag].readers.push(self.conditions.len()));
        self.conditions.push((event, condition));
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
        self.condition(snippet, &snippet.expression()?)
    }

    fn condition(&mut self, snippet: Snippet, node: &Node) -> Result<Condition> {
        let malformed = || {
            snippet.error(&node.span, "a signal compares a tag with a value, like `Position >= 95` or `Mode == 'auto'`")
        };
        match &node.form {
            Form::Name(name) => Ok(self.comparison(name, Operator::Unequal, Operand::Value(TagValue::Number(0.0)))),
            Form::Changed(inner) if let Form::Name(name) = inner.form => Ok(Condition::Changed(self.tag(name))),
            Form::Not(inner) => Ok(Condition::Not(Box::new(self.condition(snippet, inner)?))),
            Form::Binary(operator @ (Operator::And | Operator::Or), sides) => {
                let sides = Box::new([self.condition(snippet, &sides[0])?, self.condition(snippet, &sides[1])?]);
                Ok(if *operator == Operator::And { Condition::Both(sides) } else { Condition::Either(sides) })
            }
            Form::Binary(operator, sides) => {
                let mirrored = operator.mirrored().ok_or_else(malformed)?;
                let (name, operator, other) = match (&sides[0].form, &sides[1].form) {
                    (Form::Name(name), other) => (name, *operator, other),
                    (other, Form::Name(name)) => (name, mirrored, other),
                    _ => return Err(malformed()),
                };
                let operand = match other {
                    Form::Name(other) => Operand::Tag(self.tag(other)),
                    literal => Operand::Value(value(literal).ok_or_else(malformed)?),
                };
                Ok(self.comparison(name, operator, operand))
            }
            _ => Err(malformed()),
        }
    }

    fn comparison(&mut self, name: &str, operator: Operator, operand: Operand) -> Condition {
        let tag = self.tag(name);
        self.tags[tag].numeric |= matches!(operand, Operand::Value(TagValue::Number(_)));
        Condition::Compare(tag, operator, operand)
    }

    fn tag(&mut self, name: &str) -> TagId {
        self.tags.find(|tag| tag.name == name).unwrap_or_else(|| self.tags.push(Tag::named(name)))
    }
}

fn value(literal: &Form) -> Option<TagValue> {
    match literal {
        Form::Truth(truth) => Some(TagValue::Number(u8::from(*truth).into())),
        Form::Number(digits, "") => digits.parse().ok().map(TagValue::Number),
        Form::Text(text) => Some(TagValue::from_text(text)),
        Form::Negate(inner) => match value(&inner.form)? {
            TagValue::Number(number) => Some(TagValue::Number(-number)),
            TagValue::Text(_) => None,
        },
        _ => None,
    }
}
