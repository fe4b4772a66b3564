//! What a model says about a fault type beside its events.

use super::FaultId;

/// It is in no fingerprint, though `part_of` shows in the types that edges commit.
#[derive(Clone, Debug, Default)]
pub(crate) struct FaultDetails {
    pub severity: Option<String>,
    pub advice: Option<String>,
    /// Those of the suspect part.
    pub tags: Vec<String>,
    /// The broader type that it is one case of, such as any fault of its device.
    pub part_of: Option<FaultId>,
    /// Whether its delay counts only from the first event after it that exercises it.
    pub has_indicators: bool,
    /// What people call such an event, such as "command".
    pub indicator_name: Option<String>,
}
