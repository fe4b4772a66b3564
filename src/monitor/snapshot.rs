//! A site's monitor as it is stored.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::alarms::Alarms;
use super::belief::Belief;
use super::diagnoser::Diagnoser;
use super::site::SiteMonitor;
use crate::semantics::Members;
use crate::time::Instant;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SiteSnapshot {
    signature: String,
    /// Of a plant that is watched whole.
    knowledge: Belief,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parts: Option<Parts>,
    alarms: Alarms,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Parts {
    /// With this, a release that divides the plant in another way can still go on from the beliefs.
    division: Vec<Members>,
    beliefs: Vec<Belief>,
    now: Instant,
}

impl SiteMonitor {
    pub fn snapshot(&self) -> SiteSnapshot {
        let (knowledge, parts) = match (self.diagnoser.whole(), &self.beliefs[..]) {
            (Some(_), [only]) => (only.clone(), None),
            (_, beliefs) => {
                let parts = Parts { division: self.diagnoser.division(), beliefs: beliefs.to_vec(), now: self.now };
                (Belief::default(), Some(parts))
            }
        };
        SiteSnapshot { signature: self.diagnoser.signature().to_owned(), knowledge, parts, alarms: self.alarms.clone() }
    }

    /// The stored monitor, unless its beliefs mean nothing to `diagnoser`. It must be of the same model.
    ///
    /// If they were held of other parts, it watches those until its next fresh beginning.
    pub fn restore(diagnoser: &Arc<Diagnoser>, snapshot: SiteSnapshot) -> Option<Self> {
        let SiteSnapshot { signature, knowledge, parts, alarms } = snapshot;
        let whole =
            || Parts { division: vec![diagnoser.slicer().everything()], now: knowledge.now, beliefs: vec![knowledge] };
        let Parts { division, beliefs, now } = parts.unwrap_or_else(whole);
        let (holder, successor) = match signature == diagnoser.signature() || division == diagnoser.division() {
            true => (diagnoser.clone(), None),
            false => (diagnoser.predecessor(division)?, Some(diagnoser.clone())),
        };
        let fits = signature == holder.signature()
            && beliefs.len() == holder.parts.len()
            && beliefs.iter().zip(holder.parts.iter()).all(|(belief, part)| belief.fits(part));
        let mut monitor = fits.then(|| Self::with_beliefs(holder, beliefs.into(), now))?;
        (monitor.alarms, monitor.successor) = (alarms, successor);
        Some(monitor)
    }

    /// A monitor with the stored alarms, that goes on from anywhere.
    pub fn salvage(diagnoser: Arc<Diagnoser>, snapshot: SiteSnapshot) -> Self {
        let mut monitor = Self::new(diagnoser);
        monitor.alarms = snapshot.alarms;
        monitor.forget();
        monitor
    }
}
