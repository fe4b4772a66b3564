//! Takes parts out of the watch while a mode holds, and brings them back.

use super::diagnoser::Part;
use super::history::Kind;
use super::site::SiteMonitor;
use crate::id::Id;
use crate::model::{Mode, ModeId};

impl SiteMonitor {
    /// Says which modes hold from now on. A part that none of them suspends any longer goes on from anywhere.
    pub fn set_modes(&mut self, modes: Vec<ModeId>) {
        let (diagnoser, has_begun) = (self.diagnoser.clone(), self.has_begun());
        for (id, part) in diagnoser.parts.entries() {
            let is_suspended = modes.iter().any(|&mode| self.suspends(&diagnoser.plant().signals.modes[mode], part));
            let belief = &mut self.beliefs[id.index()];
            match (std::mem::replace(&mut belief.is_suspended, is_suspended), is_suspended) {
                (false, true) => {
                    belief.tracker = None;
                    self.set_timer(id);
                }
                (true, false) if has_begun => self.begin(id, Kind::Anywhere),
                _ => {}
            }
        }
        self.modes = modes.into();
    }

    /// The modes that hold, as last [set](Self::set_modes).
    pub fn modes(&self) -> &[ModeId] {
        &self.modes
    }

    /// Whether `mode` would suspend anything that the site watches.
    pub fn heeds(&self, mode: &Mode) -> bool {
        self.diagnoser.parts.iter().any(|part| self.suspends(mode, part))
    }

    fn suspends(&self, mode: &Mode, part: &Part) -> bool {
        let is_own = |site| std::ptr::eq(&self.diagnoser.plant().sites[site], self.diagnoser.site());
        mode.site.is_some_and(is_own) || mode.component.is_some_and(|component| part.slice.has(component))
    }
}
