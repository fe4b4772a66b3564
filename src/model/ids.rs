//! Typed indices into a plant's tables.

use crate::id::ids;

ids! {
    ClockId,
    ComponentId,
    EdgeId,
    EventId,
    FaultId,
    /// A location within its own component.
    LocationId,
    /// A group of one component's edges that play the same part in a [`Sync`].
    PortId,
    SiteId,
    VariableId,
}
