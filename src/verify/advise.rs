//! Which further observations would make a plant codiagnosable, and which present ones it can do without.

use std::collections::BTreeSet;

use super::checker::{Checker, Proof};
use super::verdict::{Delay, Verdict};
use super::witness::Witness;
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::model::{ANY_FAULT, EventId, FaultId, Site, SiteId};

/// At most this many of the smallest sets are listed.
const MOST_SETS: usize = 10;

/// A site observing an event.
pub(crate) type Sensor = (SiteId, EventId);

#[derive(Debug)]
pub(crate) enum Advice {
    /// The goal is met as things stand.
    Met {
        delay: Option<Delay>,
        /// Each of these can go by itself, leaving this worst delay.
        spare: Vec<(Sensor, Option<Delay>)>,
        /// These can all go together, and then no other can.
        spare_together: Vec<Sensor>,
        /// For so many others, it was left open whether they can go.
        undecided: usize,
    },
    /// The smallest sets that meet the goal, the best delay first, and whether there may be more of that size.
    Add { sets: Vec<(Vec<Sensor>, Option<Delay>)>, more: bool },
    /// A set that meets the goal in a large plant. It was built up one fault type at a time, so a smaller one may exist.
    Enough { sensors: Vec<Sensor>, delay: Option<Delay> },
    /// This fault defeats even sites that observe all that can be observed.
    Hopeless { fault: FaultId, witness: Witness },
}

/// The worst delay if the goal is met, and else a fault and a run that miss it.
type Trial = std::result::Result<Option<Delay>, (FaultId, Witness)>;

/// The smallest sets that were found, and whether there may be more.
type Sets = (Vec<(Vec<Sensor>, Option<Delay>)>, bool);

struct Advisor<'c, 'a> {
    checker: &'c Checker<'a>,
    delta: Option<i64>,
    /// The fault types that count.
    faults: Vec<FaultId>,
    sites: IdVec<SiteId, Site>,
}

/// The goal is that every fault type is noticed, and before `delta` if that is given.
pub(crate) fn advise(checker: &Checker, delta: Option<i64>) -> Result<Advice> {
    let plant = checker.plant();
    // `any` is never noticed later than the slowest of the other types.
    let faults = plant
        .faults
        .ids()
        .filter(|&fault| plant.faults[fault] != ANY_FAULT && plant.fault_details[fault].part_of.is_none())
        .collect();
    let advisor = Advisor { checker, delta, faults, sites: plant.sites.clone() };
    checker.budget.announce("checking the plant as it is");
    let first = match advisor.trial(&advisor.sites)? {
        Ok(delay) => return advisor.spare(delay),
        Err((_, witness)) => witness,
    };
    let sensors = plant.sites.ids().flat_map(|site| plant.events.ids().map(move |event| (site, event)));
    let possible: Vec<_> = sensors
        .filter(|&(site, event)| !plant.events[event].unobservable && !plant.sites[site].observes[event])
        .collect();
    // Sites that all see everything know no more than one of them does.
    match advisor.trial(&advisor.with(&possible, true).to_vec()[..1])? {
        Err((fault, witness)) => Ok(Advice::Hopeless { fault, witness }),
        Ok(_) if checker.slicer.known_whole().is_none() => advisor.enough(&possible),
        Ok(_) => advisor.smallest_additions(&possible, first, MOST_SETS).map(|(sets, more)| best_first(sets, more)),
    }
}

impl Advisor<'_, '_> {
    /// The sites, with `changed` sensors fitted or taken out.
    fn with(&self, changed: &[Sensor], fitted: bool) -> IdVec<SiteId, Site> {
        let mut sites = self.sites.clone();
        changed.iter().for_each(|&(site, event)| sites[site].observes[event] = fitted);
        sites
    }

    fn judge(&self, fault: FaultId, sites: &[Site]) -> (Verdict, Vec<Proof>) {
        self.checker.judge(fault, &sites.iter().collect::<Vec<_>>())
    }

    fn trial(&self, sites: &[Site]) -> Result<Trial> {
        let mut worst = None;
        for &fault in &self.faults {
            let verdict = self.judge(fault, sites).0;
            if let Some(witness) = verdict.counterexample(self.delta) {
                return Ok(Err((fault, witness.clone())));
            }
            worst = worst.max(verdict.delay());
            if verdict.holds(self.delta).is_none() {
                return Err(verdict.why_open());
            }
        }
        Ok(Ok(worst))
    }

    /// Only the fault types whose proofs use an observation are judged again without it.
    fn spare(&self, delay: Option<Delay>) -> Result<Advice> {
        let (plant, ties, budget) = (self.checker.plant(), &self.checker.slicer.ties, self.checker.budget);
        budget.announce("trying without each observation");
        let uses = |proofs: &[Proof]| {
            let sensors = proofs.iter().flat_map(|proof| {
                let syncs = proof.members.iter().flat_map(|&member| &ties.syncs[member]);
                let events = syncs.filter_map(|&sync| plant.sync(sync).event);
                events.flat_map(|event| proof.sites.iter().map(move |&site| (SiteId::new(site), event)))
            });
            sensors.collect::<BTreeSet<Sensor>>()
        };
        // The delays and uses without `sensor` too, or else whether that is known to miss the goal.
        let without = |sensor: Sensor, sites: &mut IdVec<SiteId, Site>, used: &[BTreeSet<Sensor>]| {
            sites[sensor.0].observes[sensor.1] = false;
            let concerned = (0..used.len()).filter(|&at| used[at].contains(&sensor));
            let judged = concerned.map(|at| match self.judge(self.faults[at], sites) {
                (verdict, proofs) if verdict.holds(self.delta) == Some(true) => {
                    Ok((at, verdict.delay(), uses(&proofs)))
                }
                (verdict, _) => Err(verdict.holds(self.delta).is_some()),
            });
            let judged: std::result::Result<Vec<_>, _> = judged.collect();
            sites[sensor.0].observes[sensor.1] = true;
            judged
        };
        let used: Vec<_> = self.faults.iter().map(|&fault| uses(&self.judge(fault, &self.sites).1)).collect();
        let (mut sites, mut fewer, mut used_by_fewer) = (self.sites.clone(), self.sites.clone(), used.clone());
        let (mut spare, mut spare_together, mut undecided) = (Vec::new(), Vec::new(), 0);
        for sensor in plant.sites.entries().flat_map(|(id, site)| site.events().map(move |event| (id, event))) {
            match without(sensor, &mut sites, &used) {
                Ok(changes) => spare.push((sensor, changes.iter().map(|it| it.1).fold(delay, Ord::max))),
                Err(is_needed) => undecided += usize::from(!is_needed),
            }
            if spare.last().is_some_and(|(last, _)| *last == sensor)
                && let Ok(changes) = without(sensor, &mut fewer, &used_by_fewer)
            {
                changes.into_iter().for_each(|(at, _, uses)| used_by_fewer[at] = uses);
                fewer[sensor.0].observes[sensor.1] = false;
                spare_together.push(sensor);
            }
            budget.check()?;
        }
        Ok(Advice::Met { delay, spare, spare_together, undecided })
    }

    /// Adds for each fault type in turn the fewest observations that it needs beyond those so far.
    fn enough(mut self, possible: &[Sensor]) -> Result<Advice> {
        let (faults, mut sensors) = (self.faults.clone(), Vec::new());
        for &fault in &faults {
            self.faults = vec![fault];
            let Err((_, witness)) = self.trial(&self.sites)? else { continue };
            // One site that sees all the events near the fault does as well as several.
            let near = self.nearest_site(fault, &witness);
            let mut choices: Vec<_> =
                possible.iter().copied().filter(|&(site, it)| site == near && !self.sites[site].observes[it]).collect();
            let order = |event| witness.faulty.moves.iter().rposition(|it| it.step.event == Some(event));
            choices.sort_by_key(|&(_, event)| order(event).map_or(0, |at| witness.faulty.moves.len() - at));
            let added = self.smallest_additions(&choices, witness, 1)?.0.pop().map(|(added, _)| added);
            let added = added.ok_or_else(|| {
                crate::error::Error::limit("no answer: no set of observations was proved to be enough")
            })?;
            self.sites = self.with(&added, true);
            sensors.extend(added);
        }
        self.faults = faults;
        let delay =
            self.trial(&self.sites)?.map_err(|_| crate::error::Error::bug("more observations have hidden a fault"))?;
        Ok(Advice::Enough { sensors, delay })
    }

    /// The site that sees the last event before the fault that any site does.
    fn nearest_site(&self, fault: FaultId, witness: &Witness) -> SiteId {
        let before = &witness.faulty.moves[..witness.faulty.first_fault(self.checker.plant(), fault).unwrap_or(0)];
        let seers = before.iter().rev().filter_map(|it| self.sites.find(|site| site.sees(it.step.event)));
        seers.into_iter().next().unwrap_or(SiteId::new(0))
    }

    /// Breadth first by size. A set that fails has a witness, and any larger set that works must add an event of that
    /// witness. Witnesses are kept, since one often rules out many sets without another search.
    fn smallest_additions(&self, possible: &[Sensor], first: Witness, most: usize) -> Result<Sets> {
        let (plant, budget) = (self.checker.plant(), self.checker.budget);
        let mut witnesses = vec![first];
        // Each set holds positions in `possible`, so that they are tried in its order.
        let (mut level, mut sets) = (BTreeSet::from([Vec::<usize>::new()]), Vec::new());
        while sets.is_empty()
            && let Some(size) = level.first().map(Vec::len)
        {
            budget.announce(format!("trying sets of {size} further observations"));
            for positions in std::mem::take(&mut level) {
                budget.spend(witnesses.len() as u64)?;
                let added: Vec<_> = positions.iter().map(|&at| possible[at]).collect();
                let sites = self.with(&added, true);
                let stands = |it: &Witness| {
                    it.healthy.iter().zip(sites.iter()).all(|(run, site)| run.looks_like(&it.faulty, plant, site))
                };
                let witness = match witnesses.iter().position(stands) {
                    Some(known) => &witnesses[known],
                    None if sets.len() == most => return Ok((sets, true)),
                    None => match self.trial(&sites)? {
                        Err((_, witness)) => witnesses.push_mut(witness),
                        Ok(delay) => {
                            sets.push((added, delay));
                            continue;
                        }
                    },
                };
                let in_witness = |&next: &usize| {
                    let (site, event) = possible[next];
                    let runs = [&witness.faulty, &witness.healthy[site.index()]];
                    runs.iter().flat_map(|run| &run.moves).any(|it| it.step.event == Some(event))
                };
                for next in (0..possible.len()).filter(in_witness) {
                    if let Err(at) = positions.binary_search(&next) {
                        level.insert([&positions[..at], &[next], &positions[at..]].concat());
                    }
                }
            }
        }
        Ok((sets, false))
    }
}

fn best_first(mut sets: Vec<(Vec<Sensor>, Option<Delay>)>, more: bool) -> Advice {
    sets.sort_by_key(|&(_, delay)| delay);
    Advice::Add { sets, more }
}
