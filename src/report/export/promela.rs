//! The product of a finite plant in Promela. It has an acceptance cycle just if the fault can stay hidden for ever.

use super::{Product, combinations, identifier, tame, unsupported};
use crate::error::Result;
use crate::id::Id;
use crate::model::{ComponentId, Edge, Expr, Sync, Update, VariableId};

/// One way for one copy to take a sync.
struct Variant {
    condition: String,
    effect: String,
}

pub(crate) fn promela(product: Product) -> Result<String> {
    let Product { plant, fault, .. } = product;
    product.check_is_plain()?;
    if plant.components.iter().flat_map(|it| it.locations.iter()).any(|it| !it.invariant.conditions.is_empty()) {
        return Err(unsupported("invariants on variables"));
    }
    let mut lines = vec![
        format!(
            "/* The plant {}, beside one copy per site that is free of the fault {}.",
            tame(&plant.name),
            tame(&plant.faults[fault])
        ),
        " * It is codiagnosable just if this finds no acceptance cycle, with no search cut short:".into(),
        " *   spin -a FILE && cc -O2 -o pan pan.c && ./pan -a -E -m10000000 */\n".into(),
        "bool faulty;".into(),
    ];
    let mut starts = Vec::new();
    for copy in product.copies() {
        for (id, component) in plant.components.entries() {
            let name = location(product, copy, id);
            let kind = if component.locations.len() <= 256 { "byte" } else { "int" };
            lines.push(format!("{kind} {name} = {};", component.initial[0].index()));
            if component.initial.len() > 1 {
                let options: String =
                    component.initial.iter().map(|it| format!(" :: {name} = {}", it.index())).collect();
                starts.push(format!("  if{options} fi;"));
            }
        }
        for (id, variable) in plant.variables.entries() {
            let kind = if variable.min >= 0 && variable.max <= 255 { "byte" } else { "int" };
            lines.push(format!("{kind} {} = {};", product.variable(copy, id), variable.init));
        }
    }
    lines.push("\nactive proctype product() {".into());
    lines.extend(starts);
    lines.push("step:\n  if".into());
    let mut possible = Vec::new();
    for sync in &plant.syncs {
        let label = sync.event.map_or("silent".into(), |event| tame(&plant.events[event].name));
        let own = variants(product, 0, sync)?;
        possible.extend(own.iter().map(|variant| format!("({})", variant.condition)));
        let mut together = vec![own];
        for copy in product.followers(sync) {
            let alike = plant
                .syncs
                .iter()
                .filter(|other| other.event == sync.event)
                .map(|other| variants(product, copy, other));
            together.push(alike.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect());
        }
        lines.extend(option(&label, &together, AFTER_THE_PLANT));
        for copy in product.copies().skip(1).filter(|&copy| !product.sites[copy - 1].sees(sync.event)) {
            lines.extend(option(
                &format!("{label}, unseen by site {copy}"),
                &[variants(product, copy, sync)?],
                "goto step",
            ));
        }
    }
    possible.push("false".into());
    lines.push(format!(
        "  :: atomic {{ /* no way out */ faulty && !({}) -> goto accept_hidden }}",
        possible.join(" || ")
    ));
    lines.push("  fi;\naccept_hidden:\n  faulty -> goto step\n}\n".into());
    Ok(lines.join("\n"))
}

/// Only the plant's own steps count towards a cycle.
const AFTER_THE_PLANT: &str = "if :: faulty -> goto accept_hidden :: else -> goto step fi";

fn location(product: Product, copy: usize, component: ComponentId) -> String {
    identifier(copy, 'c', component, &product.plant.components[component].name)
}

/// One option of the main loop, in which each list of `together` takes one of its variants.
fn option(label: &str, together: &[Vec<Variant>], then: &str) -> Option<String> {
    let any = |variants: &Vec<Variant>| {
        format!("(({}))", variants.iter().map(|it| it.condition.as_str()).collect::<Vec<_>>().join(") || ("))
    };
    let choose = |variants: &Vec<Variant>| {
        let options: String =
            variants.iter().map(|it| format!("\n       :: {} -> {}", it.condition, it.effect)).collect();
        format!("\n       if{options}\n       fi;")
    };
    together.iter().all(|variants| !variants.is_empty()).then(|| {
        let condition = together.iter().map(any).collect::<Vec<_>>().join(" && ");
        format!(
            "  :: atomic {{ /* {label} */ {condition} ->{}\n       {then} }}",
            together.iter().map(choose).collect::<String>()
        )
    })
}

fn variants(product: Product, copy: usize, sync: &Sync) -> Result<Vec<Variant>> {
    let Product { plant, fault, .. } = product;
    let name = |variable| product.variable(copy, variable);
    let edges =
        |port| plant.edges.iter().filter(|edge| edge.port == port && (copy == 0 || !edge.faults.has(fault))).collect();
    let variant = |edges: Vec<&Edge>| {
        let (mut conditions, mut effects) = (Vec::new(), Vec::new());
        for edge in edges {
            let location = location(product, copy, plant.ports[edge.port]);
            conditions.push(format!("{location} == {}", edge.from.index()));
            conditions.extend(edge.guard.conditions.iter().map(|condition| format!("({})", infix(condition, &name))));
            for update in &edge.updates {
                if let Update::Set { variable, value } = update {
                    let (range, value) = (&plant.variables[*variable], infix(value, &name));
                    effects.push(format!("assert(({value}) >= {} && ({value}) <= {})", range.min, range.max));
                    effects.push(format!("{} = {value}", name(*variable)));
                }
            }
            effects.push(format!("{location} = {}", edge.to.index()));
            effects.extend(edge.faults.has(fault).then(|| "faulty = true".into()));
        }
        Variant { condition: conditions.join(" && "), effect: effects.join("; ") }
    };
    Ok(combinations(sync.parts.iter().map(|part| edges(part.port)))?.into_iter().map(variant).collect())
}

/// `expr` as C would have it.
fn infix(expr: &Expr, name: &dyn Fn(VariableId) -> String) -> String {
    let operand = |expr: &Expr| match expr {
        Expr::Binary(..) | Expr::Not(_) | Expr::Constant(..0) => format!("({})", infix(expr, name)),
        _ => infix(expr, name),
    };
    match expr {
        Expr::Constant(value) => value.to_string(),
        Expr::Variable(variable) => name(*variable),
        Expr::Not(inner) => format!("!{}", operand(inner)),
        Expr::Binary(operator, sides) => format!("{} {} {}", operand(&sides[0]), operator.symbol(), operand(&sides[1])),
        Expr::Program(_) => unreachable!("only plain models are exported"),
    }
}
