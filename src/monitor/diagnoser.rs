//! What never changes of a site's diagnoser: the parts in which it watches the plant, and which events concern each.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::engine::{Engine, Tables};
use super::projection::FAR;
use crate::budget::{Budget, Work};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec, ids, sorted};
use crate::model::{EventId, FaultId, Level, LevelId, Plant, Site, SiteId, TagId};
use crate::semantics::{Explored, Members, Slice, Slicer};
use crate::synth::Blueprint;
use crate::text::listed;
use crate::time::Duration;
use crate::verify::{Checker, Delay, Effort, divide};

ids!(PartId);

#[derive(Debug)]
pub(crate) struct Diagnoser {
    slicer: Arc<Slicer>,
    site: SiteId,
    jitter: Duration,
    pub(super) parts: IdVec<PartId, Part>,
    /// For each event that the site observes, the parts that have it, each with its own id for it.
    routes: FxHashMap<EventId, Route>,
    /// For each tag, the parts with a level that reads it.
    showing: FxHashMap<TagId, Vec<PartId>>,
    faults: Vec<FaultId>,
    has_dta: bool,
    signature: OnceLock<String>,
    pub(super) certified_delays: Option<Vec<Option<Delay>>>,
    /// The fault types for which these parts are not known to be enough.
    unproved: Vec<FaultId>,
    /// For going on from states that were stored under another division of the plant.
    predecessors: Mutex<FxHashMap<Vec<Members>, Option<Arc<Self>>>>,
}

type Route = SmallVec<[(PartId, EventId); 3]>;

#[derive(Debug)]
pub(super) struct Part {
    pub slice: Arc<Slice>,
    pub tables: Arc<Tables>,
    pub levels: Vec<PartLevel>,
}

impl Part {
    pub fn has_device(&self) -> bool {
        self.slice.plant.components.iter().any(|component| component.is_device)
    }
}

/// A level that holds in the part's states which have `value` at `position`.
#[derive(Debug)]
pub(super) struct PartLevel {
    pub id: LevelId,
    pub position: usize,
    pub value: i32,
}

/// The parts of one site, each with its stored diagnoser if it has one.
pub(super) type Layout = (SiteId, Vec<(Explored, Option<Blueprint>)>);

impl Diagnoser {
    /// The usual diagnoser of each of the `sites`.
    pub fn for_sites(
        slicer: &Arc<Slicer>,
        sites: &[SiteId],
        jitter: Duration,
        budget: &Budget,
    ) -> Result<Vec<Arc<Self>>> {
        let division = divide(&Checker::new(slicer, Effort::AsMonitors, budget), sites)?;
        let usual = |parts: Vec<Explored>| parts.into_iter().map(|part| (part, None)).collect();
        let layouts = sites.iter().copied().zip(division.parts.into_iter().map(usual)).collect();
        let finish = |diagnoser: Self| {
            let is_concerned = |fault: &FaultId| diagnoser.faults.binary_search(fault).is_ok();
            Arc::new(Self { unproved: division.unproved.iter().copied().filter(is_concerned).collect(), ..diagnoser })
        };
        Ok(Self::from_layouts(slicer, layouts, jitter, budget)?.into_iter().map(finish).collect())
    }

    /// A warning, if the `diagnosers` of the `plant` may miss some faults.
    pub fn caveat(plant: &Plant, diagnosers: &[Arc<Self>]) -> Option<Error> {
        let unproved = sorted(diagnosers.iter().flat_map(|diagnoser| &diagnoser.unproved));
        (!unproved.is_empty()).then(|| {
            let names = listed(unproved.into_iter().map(|&fault| format!("`{}`", plant.faults[fault])));
            Error::input(format!("{} is watched in slices, which are not proved to be enough for {names}", plant.name))
                .help("they raise no false alarm, but may miss these faults; `codiag check` says what is too large")
        })
    }

    /// Jitter means nothing to a finite plant, which knows only the order of events.
    pub(super) fn from_layouts(
        slicer: &Arc<Slicer>,
        layouts: Vec<Layout>,
        jitter: Duration,
        budget: &Budget,
    ) -> Result<Vec<Self>> {
        if !(0..FAR.as_nanos() / 2).contains(&jitter.as_nanos()) {
            return Err(Error::input("jitter must be from zero to four years"));
        }
        let (plant, mut shared) = (&slicer.plant, FxHashMap::<_, Arc<Tables>>::default());
        let jitter = if plant.is_timed() { jitter } else { Duration::ZERO };
        let mut diagnosers = Vec::new();
        for (site, layout) in layouts {
            let distinct = layout.iter().map(|(part, _)| Arc::as_ptr(&part.graph)).collect::<FxHashSet<_>>().len();
            let mut parts = IdVec::default();
            for (part, blueprint) in layout {
                let blueprint = blueprint.or(Blueprint::needs_estimator(plant, &part).then_some(Blueprint::Estimator));
                let (Explored { slice, graph }, is_estimator) = (part, blueprint == Some(Blueprint::Estimator));
                let view = slice.view(&plant.sites[site]);
                let key = (blueprint.is_none() || is_estimator)
                    .then(|| (Arc::as_ptr(&graph), view.observes.to_vec(), is_estimator));
                let tables = match key.as_ref().and_then(|key| shared.get(key)) {
                    Some(known) => known.clone(),
                    None => Arc::new(Tables::new(graph, view, blueprint, jitter, distinct, budget)?),
                };
                shared.extend(key.map(|key| (key, tables.clone())));
                let level = |(id, level): (_, &Level)| {
                    slice.locate(level.holder).map(|(position, value)| PartLevel { id, position, value })
                };
                parts.push(Part { levels: plant.signals.levels.entries().filter_map(level).collect(), slice, tables });
            }
            diagnosers.push(Self::of_parts(slicer.clone(), site, jitter, parts));
        }
        Ok(diagnosers)
    }

    fn of_parts(slicer: Arc<Slicer>, site: SiteId, jitter: Duration, parts: IdVec<PartId, Part>) -> Self {
        let mut routes = FxHashMap::<_, Route>::default();
        let mut showing = FxHashMap::<_, Vec<_>>::default();
        for (id, Part { slice, tables, levels }) in parts.entries() {
            let tags = levels.iter().flat_map(|level| slicer.plant.signals.levels[level.id].condition.tags());
            sorted(tags).into_iter().for_each(|tag| showing.entry(tag).or_default().push(id));
            tables.site.events().for_each(|own| routes.entry(slice.events[own]).or_default().push((id, own)));
        }
        Self {
            faults: sorted(parts.iter().flat_map(|part| part.slice.faults.iter().copied())),
            has_dta: parts.iter().any(|part| matches!(part.tables.engine, Engine::Dta(_))),
            slicer,
            site,
            jitter,
            parts,
            routes,
            showing,
            signature: OnceLock::new(),
            certified_delays: None,
            unproved: Vec::new(),
            predecessors: <_>::default(),
        }
    }

    pub fn slicer(&self) -> &Arc<Slicer> {
        &self.slicer
    }

    pub fn plant(&self) -> &Arc<Plant> {
        &self.slicer.plant
    }

    pub fn site(&self) -> &Site {
        &self.slicer.plant.sites[self.site]
    }

    /// The fault types that it can announce, sorted.
    pub fn faults(&self) -> &[FaultId] {
        &self.faults
    }

    /// Whether some part has a DTA.
    pub fn has_dta(&self) -> bool {
        self.has_dta
    }

    /// For DTAs from a file, each fault type's delay together with the other sites' DTAs, unless it cannot happen.
    pub fn certified_delays(&self) -> Option<&[Option<Delay>]> {
        self.certified_delays.as_deref()
    }

    pub fn jitter(&self) -> Duration {
        self.jitter
    }

    #[inline]
    pub(super) fn route(&self, event: EventId) -> &[(PartId, EventId)] {
        self.routes.get(&event).map_or(&[], |route| route)
    }

    pub(super) fn parts_showing(&self, tag: TagId) -> &[PartId] {
        self.showing.get(&tag).map_or(&[], |parts| parts)
    }

    /// The tables of its only part, if that is the whole plant. The ids are then the plant's own.
    #[inline]
    pub(super) fn whole(&self) -> Option<&Tables> {
        match &*self.parts {
            [only] if Arc::ptr_eq(&only.slice.plant, &self.slicer.plant) => Some(&only.tables),
            _ => None,
        }
    }

    /// The components of each part. Parts that differ only in their fault types count once.
    pub(super) fn division(&self) -> Vec<Members> {
        let mut division: Vec<_> = self.parts.iter().map(|part| part.slice.members.clone()).collect();
        division.dedup();
        division
    }

    /// The site's diagnoser for another `division` of the plant, if that is one and can still be explored.
    pub(super) fn predecessor(&self, division: Vec<Members>) -> Option<Arc<Self>> {
        let build = |division: &Vec<Members>| {
            let (budget, count, mut layout) = (&Budget::default(), self.plant().components.len(), Vec::new());
            for members in division {
                let is_valid = members.is_sorted_by(|a, b| a < b) && members.last()?.index() < count;
                let parts = is_valid.then(|| self.slicer.explore(members, Work::ENDLESS, budget))?.ok()??;
                layout.extend(parts.into_iter().map(|part| (part, None)));
            }
            Self::from_layouts(&self.slicer, vec![(self.site, layout)], self.jitter, budget).ok()?.pop().map(Arc::new)
        };
        self.predecessors
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(division)
            .or_insert_with_key(build)
            .clone()
    }

    /// Equal for two diagnosers only if a monitor's stored state means the same to both.
    pub(super) fn signature(&self) -> &str {
        self.signature.get_or_init(|| {
            let (head, mut text) = ((self.slicer.fingerprint(), self.site), Vec::new());
            self.parts.iter().for_each(|part| part.tables.write_signature(head, &mut text));
            if self.whole().is_none() {
                serde_json::to_writer(&mut text, &self.division()).expect("lists of numbers");
            }
            crate::digest::digest(&text)
        })
    }
}
