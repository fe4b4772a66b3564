//! From what the parts have found to what the site says.

use super::belief::Evidence;
use super::diagnoser::PartId;
use super::notice::{Notice, NoticeKind};
use super::site::SiteMonitor;
use crate::id::Id;
use crate::model::{ANY_FAULT, FaultId, FaultSet};

impl SiteMonitor {
    /// Gives the notices for `evidence`, and says whether some run still explains all of it.
    #[cold]
    pub(super) fn conclude(&mut self, mut evidence: Vec<Evidence>, notices: &mut Vec<Notice>) -> bool {
        let mut is_explained = true;
        evidence.sort_by_key(|it| it.proved_at);
        for together in evidence.chunk_by(|a, b| a.proved_at == b.proved_at) {
            let together: Vec<_> =
                together.iter().filter(|it| self.beliefs[it.part.index()].tracker.is_some()).collect();
            // An alarm needs some run that explains everything, and at this instant there is none.
            if let Some(unexplained) = together.iter().find(|it| it.lost.meets(FaultSet::REACHED)) {
                notices.push(self.notice(unexplained, None));
                for evidence in together {
                    self.beliefs[evidence.part.index()].abandon();
                    self.set_timer(evidence.part);
                }
                (self.has_idle_part, is_explained) = (true, false);
                continue;
            }
            for alike in together.chunk_by(|a, b| a.lost.is_empty() == b.lost.is_empty()) {
                self.raise(alike, notices);
                alike.iter().for_each(|evidence| self.end_recovered(evidence, notices));
            }
        }
        is_explained
    }

    /// An alarm of the part's `own` type, or with none the notice that nothing explains the evidence.
    fn notice(&self, evidence: &Evidence, own: Option<FaultId>) -> Notice {
        let (plant, part) = (self.diagnoser.plant(), &self.diagnoser.parts[evidence.part]);
        let fault = own.map(|own| part.slice.faults[own]);
        let details = fault.and_then(|fault| plant.fault_details.get(fault.index())).cloned().unwrap_or_default();
        Notice {
            kind: if own.is_some() { NoticeKind::Alarm } else { NoticeKind::Inconsistent },
            site: self.diagnoser.site().name.clone(),
            fault: fault.map(|fault| plant.faults[fault].clone()),
            ts: evidence.ts,
            repeat: 0,
            explanation: self.beliefs[evidence.part.index()].explain(part, evidence, own),
            raised: None,
            severity: details.severity,
            advice: details.advice,
            tags: details.tags,
            part_of: details.part_of.map(|broader| plant.faults[broader].clone()),
        }
    }

    fn raise(&mut self, together: &[&Evidence], notices: &mut Vec<Notice>) {
        let diagnoser = self.diagnoser.clone();
        let lost = together.iter().flat_map(|&it| it.lost.iter().map(move |own| (it, own)));
        let mut lost: Vec<_> = lost.map(|(it, own)| (diagnoser.parts[it.part].slice.faults[own], it, own)).collect();
        lost.sort_by_key(|&(fault, ..)| fault);
        for (fault, evidence, own) in lost {
            let name = &diagnoser.plant().faults[fault];
            if !self.alarms.stands(name) {
                let alarm = self.notice(evidence, Some(own));
                notices.push(self.alarms.raise(name, alarm));
            }
        }
    }

    /// Ends the alarms that a part has recovered from, unless another part still has cause for them.
    fn end_recovered(&mut self, evidence: &Evidence, notices: &mut Vec<Notice>) {
        let diagnoser = self.diagnoser.clone();
        for own in evidence.recovered.iter() {
            let fault = diagnoser.parts[evidence.part].slice.faults[own];
            let name = &diagnoser.plant().faults[fault];
            let is_held = self.parts().any(|other| other != evidence.part && self.holds_to(other, fault));
            if !is_held && (name != ANY_FAULT || self.alarms.standing.len() == 1) {
                let is_meant = |alarm: &Notice| alarm.fault.as_ref() == Some(name);
                notices.extend(self.alarms.end(NoticeKind::Recovered, evidence.ts, is_meant));
            }
        }
    }

    /// Whether the part has found `fault`, and no repair since.
    fn holds_to(&self, id: PartId, fault: FaultId) -> bool {
        let (part, belief) = (&self.diagnoser.parts[id], &self.beliefs[id.index()]);
        let free = belief.tracker.as_ref().map(|tracker| tracker.free(&part.tables));
        let own = part.slice.faults.binary_search(&fault).map(FaultId::new);
        own.is_ok_and(|own| belief.alarmed.has(own) || free.is_some_and(|free| !free.has(own)))
    }

    /// Tells a part that has forgotten everything which alarms it is to watch for recovery.
    pub(super) fn recall_alarms(&mut self, id: PartId) {
        let part = &self.diagnoser.parts[id];
        if self.alarms.standing.is_empty() || part.tables.graph.repairable.is_empty() {
            return;
        }
        let (plant, any) = (&part.slice.plant, part.tables.any);
        let standing = plant.faults.entries().filter(|(_, name)| self.alarms.stands(name));
        let standing: FaultSet = standing.map(|(own, _)| FaultSet::only(own)).collect();
        // `any` beside another part's alarm is that part's.
        let is_others = standing == any && self.alarms.standing.len() > 1;
        self.beliefs[id.index()].alarmed = if is_others { FaultSet::EMPTY } else { standing };
    }
}
