//! Recognises the messages of the senders that have a preset.

use super::json::Json;

/// The name of the preset whose sender writes messages like this one.
pub(crate) fn likely_preset(message: Json) -> Option<&'static str> {
    let marks = [
        ("values.0.id", "kepware"),
        ("Messages", "opcua"),
        ("DataSetWriterId", "opcua"),
        ("SequenceNumber", "opcua"),
        ("fields", "telegraf"),
        ("metrics.0.fields", "telegraf"),
    ];
    marks.into_iter().find(|(path, _)| matches!(message.get(path), Ok(Some(_)))).map(|(_, preset)| preset)
}
