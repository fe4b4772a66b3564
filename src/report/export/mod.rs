//! The plant and the paper's product in other tools' languages, for a second opinion.

mod graphviz;
mod promela;
mod tchecker;

pub(crate) use graphviz::plant_dot;
pub(crate) use promela::promela;
pub(crate) use tchecker::tchecker;

use crate::error::{Error, Result};
use crate::model::{Expr, FaultId, Plant, Site, Sync, Update, Urgency, VariableId};

/// The plant beside one fault-free copy of it per site. Copy 0 is the plant, and copy `n` belongs to site `n - 1`.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a> {
    pub plant: &'a Plant,
    pub fault: FaultId,
    pub sites: &'a [&'a Site],
}

impl Product<'_> {
    fn copies(&self) -> std::ops::Range<usize> {
        0..1 + self.sites.len()
    }

    /// The copies that take the event of `sync` together with the plant.
    fn followers(&self, sync: &Sync) -> impl Iterator<Item = usize> {
        self.sites.iter().zip(1..).filter(|(site, _)| site.sees(sync.event)).map(|(_, copy)| copy)
    }

    fn variable(&self, copy: usize, variable: VariableId) -> String {
        identifier(copy, 'v', variable, &self.plant.variables[variable].name)
    }

    /// Refuses what the two targets could not both say in the same way.
    fn check_is_plain(&self) -> Result<()> {
        let plant = self.plant;
        let locations = || plant.components.iter().flat_map(|component| component.locations.iter());
        let plain_update = |update: &Update| matches!(update, Update::Set { value, .. } if is_plain(value));
        let in_file_order = |sync: &Sync| sync.parts.is_sorted_by_key(|part| plant.ports[part.port]);
        let features = [
            (
                plant.syncs.iter().flat_map(|sync| &sync.parts).any(|part| part.weak),
                "broadcasts or weak synchronisation",
            ),
            (plant.syncs.iter().any(|sync| sync.urgent), "urgent channels"),
            (!plant.priorities.is_empty(), "priorities"),
            (plant.guards().any(|guard| !guard.variable_bounds.is_empty()), "clock bounds that depend on variables"),
            (locations().any(|location| location.urgency == Urgency::Committed), "committed locations"),
            (!plant.variables.is_empty() && !plant.syncs.iter().all(in_file_order), "channels together with variables"),
            (
                !plant.guards().flat_map(|guard| &guard.conditions).all(is_plain)
                    || !plant.edges.iter().flat_map(|edge| &edge.updates).all(plain_update),
                "arrays, functions or bit operations",
            ),
        ];
        features.iter().find(|(used, _)| *used).map_or(Ok(()), |(_, feature)| Err(unsupported(feature)))
    }
}

fn unsupported(feature: &str) -> Error {
    Error::input(format!("a model with {feature} cannot be exported as a product"))
        .help("`--format dot` works for every model")
}

fn is_plain(expr: &Expr) -> bool {
    match expr {
        Expr::Constant(_) | Expr::Variable(_) => true,
        Expr::Not(inner) => is_plain(inner),
        Expr::Binary(operator, sides) => {
            (operator.mirrored().is_some() || ["||", "&&", "+", "-", "*", "/", "%"].contains(&operator.symbol()))
                && sides.iter().all(is_plain)
        }
        Expr::Program(_) => false,
    }
}

/// Users' text, reduced to what is safe in a name or a comment of any language.
fn tame(text: &str) -> String {
    text.chars().take(40).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
}

/// A name that is unique by its copy, kind and number, and readable by its tail.
fn identifier(copy: usize, kind: char, id: impl crate::id::Id, name: &str) -> String {
    let owner = if copy == 0 { "plant".into() } else { format!("site{copy}") };
    format!("{owner}_{kind}{}_{}", id.index(), tame(name))
}

/// Every way to pick one item of each list.
fn combinations<T: Clone>(lists: impl IntoIterator<Item = Vec<T>>) -> Result<Vec<Vec<T>>> {
    const MOST: usize = 100_000;
    lists.into_iter().try_fold(vec![Vec::new()], |picks, list| {
        if picks.len() * list.len() > MOST {
            return Err(Error::limit(format!("one step of the product has more than {MOST} variants")));
        }
        Ok(picks
            .iter()
            .flat_map(|pick| list.iter().map(|item| [pick.as_slice(), std::slice::from_ref(item)].concat()))
            .collect())
    })
}
