//! Reads and changes the times of one device in a model's text.

use toml_edit::{Item, TableLike, Value};

use super::device::Bound;
use super::measure::Key;
use crate::load;
use crate::time::{Duration, TimeUnit};

/// That of the built-in kinds.
pub(super) const DEFAULT_SKEW: Duration = Duration::from_millis(500);
/// What is added to the comment of a bound, in place of any earlier one.
const REMARK: &str = "widened for ";

pub(super) struct DeviceText<'a> {
    table: &'a mut dyn TableLike,
    /// The table is between braces, where a value can have no comment.
    is_inline: bool,
    pub unit: TimeUnit,
}

impl<'a> DeviceText<'a> {
    pub fn of(device: &'a mut Item, unit: TimeUnit) -> Option<Self> {
        Some(Self { is_inline: device.is_inline_table(), table: device.as_table_like_mut()?, unit })
    }

    /// The table that holds the key.
    fn holder(&mut self, key: Key) -> Option<&mut dyn TableLike> {
        let Key::Within(Some(step)) = key else { return Some(self.table) };
        self.table.get_mut("steps")?.get_mut(step)?.as_table_like_mut()
    }

    pub fn read(&mut self, key: Key) -> Option<Bound> {
        let unit = self.unit;
        match (self.holder(key)?.get(key.name()).and_then(|item| item.as_value()), key) {
            (Some(Value::Array(range)), _) => {
                Some(Bound { least: time(range.get(0)?, unit), most: time(range.get(1)?, unit)? })
            }
            (Some(value), _) => Some(Bound { least: None, most: time(value, unit)? }),
            (None, Key::Stop) => self.read(Key::Start),
            (None, Key::Skew) => Some(Bound { least: None, most: DEFAULT_SKEW }),
            (None, Key::Longest) => Some(Bound { least: None, most: Duration::ZERO }),
            (None, _) => None,
        }
    }

    pub fn write(&mut self, key: Key, bound: Bound, evidence: &str) -> Option<()> {
        let is_inline = matches!(key, Key::Within(Some(_))) || self.is_inline;
        let holder = self.holder(key)?;
        let mut value: Value = bound.to_string().parse().ok()?;
        let old = holder.get_mut(key.name()).and_then(|item| item.as_value_mut());
        *value.decor_mut() = old.as_ref().map(|old| old.decor().clone()).unwrap_or_default();
        if !is_inline {
            let comment = value.decor().suffix().and_then(|suffix| suffix.as_str()).unwrap_or_default();
            let comment = with_remark(comment, evidence);
            value.decor_mut().set_suffix(comment);
        }
        match old {
            Some(old) => *old = value,
            None => drop(holder.insert(key.name(), toml_edit::value(value))),
        }
        Some(())
    }

    /// An actuator's `slowest` must stay longer than its `travel`.
    pub fn keep_slowest_beyond(&mut self, from: Bound, to: Bound) {
        let Some(value) = self.table.get_mut("slowest").and_then(|item| item.as_value_mut()) else { return };
        if let Some(slowest) = time(value, self.unit).filter(|&slowest| slowest <= to.most) {
            let decor = value.decor().clone();
            *value = (slowest + (to.most - from.most)).to_string().into();
            *value.decor_mut() = decor;
        }
    }
}

fn time(value: &Value, unit: TimeUnit) -> Option<Duration> {
    let text = match value {
        Value::String(text) => text.value().clone(),
        Value::Integer(count) => count.value().to_string(),
        Value::Float(count) => count.value().to_string(),
        _ => return None,
    };
    load::time(&text, unit).ok()
}

fn with_remark(comment: &str, evidence: &str) -> String {
    let (lead, text) = comment.split_once('#').unwrap_or(("  ", ""));
    let kept = text.split(';').filter(|clause| !clause.trim().is_empty() && !is_remark(clause));
    format!("{lead}#{} {REMARK}{evidence}", kept.flat_map(|clause| [clause.trim_end(), ";"]).collect::<String>())
}

/// Whether it is just like "widened for 12 moves, 1s to 2s". Any other text may be the user's.
fn is_remark(clause: &str) -> bool {
    let Some((count, range)) = clause.trim().strip_prefix(REMARK).and_then(|it| it.split_once(", ")) else {
        return false;
    };
    count.starts_with(|c: char| c.is_ascii_digit()) && range.split(" to ").all(|time| time.parse::<Duration>().is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_earlier_remark_leaves_a_comment() {
        for (comment, kept) in [
            ("", "  #"),
            (" # widened for 3 moves, 1s to 2s", " #"),
            ("  # 9 moves, 1s; widened for 3 moves, 2s", "  # 9 moves, 1s;"),
            (" # widened for winter oil, ask first", " # widened for winter oil, ask first;"),
            (" # widened for 3 moves, 2s; see drawing #4", " # see drawing #4;"),
            (" # widened for 3 moves, 2s when cold", " # widened for 3 moves, 2s when cold;"),
        ] {
            assert_eq!(with_remark(comment, "1 move, 5s"), format!("{kept} widened for 1 move, 5s"));
        }
    }
}
