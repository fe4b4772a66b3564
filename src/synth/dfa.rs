//! The minimal DFA that diagnoses a finite plant at one site (section 5.1 of the paper).

use crate::budget::Budget;
use crate::error::Result;
use crate::id::{Id, IdVec, ids};
use crate::intern::Interner;
use crate::model::{EventId, FaultSet, Site};
use crate::semantics::{Determinizer, Graph, Letter, Member, unrefuted};

ids!(DfaState);

/// A gap is one more letter and *anywhere* one more start, so the table answers everything that a monitor is asked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Dfa {
    pub start: DfaState,
    pub anywhere: DfaState,
    /// For each state, the fault types that some explaining run is free of.
    pub free: IdVec<DfaState, FaultSet>,
    /// One row per state. Column 0 is the gap, and the site's events follow in order.
    next: Vec<DfaState>,
    width: usize,
    columns: IdVec<EventId, usize>,
}

impl Dfa {
    /// The site's letters, in the order of the columns.
    pub fn letters(site: &Site) -> Vec<Letter> {
        [Letter::Gap].into_iter().chain(site.events().map(Letter::Event)).collect()
    }

    /// `next` has a row for each entry of `free`, and a column for each of [`Self::letters`].
    pub fn from_table(
        site: &Site,
        starts: [DfaState; 2],
        free: IdVec<DfaState, FaultSet>,
        next: Vec<DfaState>,
    ) -> Self {
        let mut columns = IdVec::from(vec![0; site.observes.len()]);
        site.events().zip(1..).for_each(|(event, column)| columns[event] = column);
        Self { start: starts[0], anywhere: starts[1], free, next, width: site.events().count() + 1, columns }
    }

    /// `None` if the construction passes `max_states` subsets, or `max_members` plant states in all of them.
    pub fn build(
        graph: &Graph,
        site: &Site,
        max_states: usize,
        max_members: usize,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        let letters = Self::letters(site);
        let mut determinizer = Determinizer::new(graph);
        let mut subsets = Interner::<DfaState, Member>::default();
        let start = subsets.intern(&determinizer.start(graph, site, graph.plant.faultless())).0;
        let anywhere = subsets.intern(&graph.anywhere()).0;
        let (mut free, mut next) = (IdVec::default(), Vec::new());
        while free.len() < subsets.len() {
            let state = free.push(unrefuted(subsets.get(DfaState::new(free.len()))));
            for &letter in &letters {
                if subsets.len() > max_states || subsets.volume() > max_members {
                    return Ok(None);
                }
                let subset = determinizer.step(graph, site, subsets.get(state), letter);
                budget.spend(1 + subset.len() as u64)?;
                next.push(subsets.intern(&subset).0);
            }
        }
        Self::from_table(site, [start, anywhere], free, next).minimized(site, budget).map(Some)
    }

    /// Moore's algorithm: split classes of states until each class agrees on where every letter leads.
    fn minimized(&self, site: &Site, budget: &Budget) -> Result<Self> {
        let mut verdicts = Interner::<DfaState, FaultSet>::default();
        let mut class: IdVec<DfaState, DfaState> = self.free.iter().map(|&free| verdicts.intern(&[free]).0).collect();
        let mut count = verdicts.len();
        loop {
            budget.spend(class.len() as u64)?;
            let mut signatures = Interner::<DfaState, DfaState>::default();
            let mut signature = Vec::new();
            class = (class.ids())
                .map(|state| {
                    signature.clear();
                    signature.extend([state].iter().chain(self.row(state)).map(|&state| class[state]));
                    signatures.intern(&signature).0
                })
                .collect();
            if std::mem::replace(&mut count, signatures.len()) == signatures.len() {
                break;
            }
        }
        // Classes are numbered by their first members.
        let (mut free, mut next) = (IdVec::default(), Vec::new());
        for state in class.ids() {
            if class[state].index() == free.len() {
                free.push(self.free[state]);
                next.extend(self.row(state).iter().map(|&target| class[target]));
            }
        }
        Ok(Self::from_table(site, [class[self.start], class[self.anywhere]], free, next))
    }

    pub fn row(&self, state: DfaState) -> &[DfaState] {
        &self.next[state.index() * self.width..][..self.width]
    }

    #[inline]
    pub fn step(&self, state: DfaState, letter: Letter) -> DfaState {
        let column = match letter {
            Letter::Gap => 0,
            Letter::Event(event) => self.columns[event],
        };
        self.next[state.index() * self.width + column]
    }
}
