//! Tells another device's message from one of the plant's that cannot be read. Only the second is a gap.

use super::json::Json;
use crate::model::{Input, TopicParts};
use crate::records::sink::{Sink, TagName};

/// Whether a message that could not be read is plainly about something else. `json` is `None` if it is not text.
#[cold]
pub(super) fn is_foreign(json: Option<Json>, topic: TopicParts, input: &Input, sink: &impl Sink) -> bool {
    let object = json.filter(|json| json.is_object() || json.is_array());
    match (topic.tag, &input.records, object) {
        (Some(tag), ..) if sink.concerns(TagName::plain(tag)) => false,
        (Some(_), _, None) => true,
        (Some(_), _, Some(object)) => !may_concern(object, input, sink),
        (None, Some(records), Some(object)) => has_other_records(object, records),
        (None, ..) => false,
    }
}

fn may_concern(message: Json, input: &Input, sink: &impl Sink) -> bool {
    let mut concerns = false;
    let walked = message.each_leaf("", &mut |path, _| {
        // The part that matters may be the end of the path, under `records` or `tags`.
        let mut ends = std::iter::successors(Some(path), |path| Some(path.split_once('.')?.1));
        let is_part = |end: &str| [&input.kind, &input.event, &input.tag].iter().any(|it| it.eq_ignore_ascii_case(end));
        concerns |= ends.any(|end| is_part(end) || sink.concerns(TagName::plain(end)));
        Ok(())
    });
    concerns || walked.is_err()
}

/// Whether the message lacks the array at `records`, and has nothing but such arrays under other names.
fn has_other_records(message: Json, records: &str) -> bool {
    let (mut any, mut all) = (false, message.is_object() && matches!(message.get(records), Ok(None)));
    let walked = message.each(|_, member| {
        let is_records = member.is_array() && member.get("0")?.is_some_and(Json::is_object);
        (any, all) = (any || is_records, all && !member.is_object());
        Ok(())
    });
    any && all && walked.is_ok()
}
