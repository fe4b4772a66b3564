//! Scripts for a fault-free run that looks to one site like a given faulty run of the whole plant.

use super::planner::Freedom;
use super::script::{PlannedStep, Script, Stamps};
use crate::budget::Budget;
use crate::error::Result;
use crate::model::{EventId, FaultId, Plant, Site};
use crate::semantics::{Explored, Step};
use crate::time::Ticks;
use crate::verify::refine::{Reaction, Solver};
use crate::verify::run::{Ending, Run};
use crate::verify::timed::Timed;

/// Two loops are not merged if that takes more planned than this.
const MOST_CUES: usize = 100_000;

pub(super) struct Twins<'a> {
    pub plant: &'a Plant,
    pub fault: FaultId,
    pub site: &'a Site,
    pub faulty: &'a Run,
}

impl<'a> Twins<'a> {
    /// The same step if the plant allows it with no fault, and in any case the same event if the site sees it.
    fn imitation(&self, at: Ticks, step: &Step) -> PlannedStep {
        PlannedStep {
            at,
            preferred: (!step.commits(self.plant, self.fault)).then(|| step.clone()),
            required: self.site.sees(step.event).then(|| Step::new(step.event, [])),
        }
    }

    /// Does as the faulty run does, but for the fault. That is enough wherever a healthy plant could just be slow.
    pub fn imitating(&self) -> Script<'a> {
        let Run { start, moves, scale, ending } = self.faulty;
        Script {
            start: start.clone(),
            planned: moves.iter().map(|it| self.imitation(it.at, &it.step)).collect(),
            scale: *scale,
            ending: *ending,
            freedom: Freedom { site: Some(self.site), ..Freedom::default() },
            stamps: Stamps::Exact,
        }
    }

    /// Searches `part` for what its members do, and imitates the rest. Or else says by when the site may notice.
    ///
    /// With `keeps_boundary`, the members share with the rest just the events that they do in the faulty run.
    pub fn through(
        &self,
        part: &'a Explored,
        keeps_boundary: bool,
        budget: &Budget,
    ) -> Result<Result<Script<'a>, Ticks>> {
        let (Explored { slice, graph }, mut view) = (part, part.slice.view(self.site));
        view.observes.iter_mut().zip(slice.is_boundary.iter()).for_each(|(seen, it)| *seen |= *it && keeps_boundary);
        let fixed = |event: Option<EventId>| slice.own_event(event?).filter(|&event| view.observes[event]);
        let letter = |step: &Step| Some(Step::new(Some(fixed(step.event)?), []));
        let word = self.faulty.translated(<_>::default(), letter);
        let Some(fault) = slice.own_fault(self.fault) else { return Ok(Err(Ticks(0))) };
        let own = match (Timed { graph, fault, sites: &[&view], budget }).react(0, &word)? {
            Reaction::Fooled(run) => run,
            Reaction::Notices(at) => return Ok(Err(at)),
        };
        let (mut start, faulty) = (self.faulty.start.to_vec(), self.faulty.rescaled(own.scale));
        slice.place_members(&own.start, self.plant, &mut start);
        let (steady, period) = match (own.ending, Run::steady_state([&own, &faulty].into_iter())) {
            (Ending::Drifts(_), _) | (_, None) => return Ok(Err(Ticks(0))),
            (_, Some(steady)) => steady,
        };
        let is_shown = |&(at, _): &(Ticks, &Step)| at < steady + period.unwrap_or_default();
        let is_outside = |edge| !slice.has(self.plant.owner(edge));
        let (mut planned, mut others) = (Vec::new(), faulty.unrolled().take_while(is_shown).take(MOST_CUES).peekable());
        let imitate = |planned: &mut Vec<PlannedStep>, (at, step): (Ticks, &Step)| {
            planned.extend(step.edges.iter().copied().all(is_outside).then(|| self.imitation(at, step)));
        };
        for (at, step) in own.unrolled().take_while(is_shown).take(MOST_CUES) {
            let mut step = slice.in_whole(step);
            let is_fixed = fixed(step.event).is_some();
            while let Some(other) = others.next_if(|(then, it)| fixed(it.event).is_none() && (is_fixed || *then < at)) {
                imitate(&mut planned, other);
            }
            if let Some((_, same)) = others.next_if(|_| is_fixed).filter(|_| keeps_boundary) {
                step.edges.extend(same.edges.iter().copied().filter(|&edge| is_outside(edge)));
            }
            // A step in which no member takes part is up to the rest of the plant.
            if is_fixed || !step.edges.is_empty() {
                planned.push(PlannedStep { at, preferred: None, required: Some(step) });
            }
        }
        others.for_each(|other| imitate(&mut planned, other));
        let from = planned.partition_point(|next| next.at < steady);
        let ending = match (faulty.ending, period) {
            _ if planned.len() >= MOST_CUES => return Ok(Err(Ticks(0))),
            (Ending::At(end), _) => Ending::At(end),
            (_, Some(period)) if from < planned.len() => Ending::Loop { from, period },
            _ => Ending::Silence,
        };
        let freedom = Freedom { scripted: &slice.members, site: Some(self.site), is_hasty: false };
        Ok(Ok(Script { start: start.into(), planned, scale: own.scale, ending, freedom, stamps: Stamps::Exact }))
    }
}
