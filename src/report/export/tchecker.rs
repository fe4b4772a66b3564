//! The product of a timed plant in TChecker's format, with an observer that labels what to search for.

use super::{Product, combinations, identifier, tame};
use crate::error::Result;
use crate::id::Id;
use crate::model::{ClockId, ComponentId, Expr, Guard, Sync, Update, Urgency};

/// With `delta`, the label `late` is reachable just if the plant is not Δ-codiagnosable. Without, `diverges` lies on a
/// cycle just if it is not codiagnosable.
pub(crate) fn tchecker(product: Product, delta: Option<i64>) -> Result<String> {
    let Product { plant, fault, .. } = product;
    product.check_is_plain()?;
    let mut lines = vec![
        format!(
            "# The plant {}, beside one copy per site that is free of the fault {}.",
            tame(&plant.name),
            tame(&plant.faults[fault])
        ),
        match delta {
            Some(delta) => {
                format!("# It is {delta}-codiagnosable just if this says false: tck-reach -a covreach -l late FILE")
            }
            None => "# It is codiagnosable just if this says false: tck-liveness -a couvscc -l diverges FILE".into(),
        },
        "system:product\nint:1:0:1:0:faulty\nclock:1:age\nevent:observe".into(),
    ];
    lines.extend(plant.ports.ids().map(|port| format!("event:port{}", port.index())));
    for copy in product.copies() {
        let writer = Writer { product, copy };
        lines.extend(plant.clocks.ids().map(|clock| format!("clock:1:{}", writer.clock(clock))));
        let variables = plant.variables.entries();
        lines.extend(
            variables.map(|(id, it)| format!("int:1:{}:{}:{}:{}", it.min, it.max, it.init, product.variable(copy, id))),
        );
        plant.components.ids().for_each(|component| writer.component(component, &mut lines));
    }

    lines.push("process:observer\nlocation:observer:watch{initial:}".into());
    match delta {
        Some(delta) => {
            lines.push("location:observer:late{labels: late}".into());
            lines.push(format!("edge:observer:watch:late:observe{{provided: faulty == 1 && age >= {delta}}}"));
        }
        None => {
            let period = plant.largest_constant().max(1);
            lines.push("location:observer:tick{committed: : labels: diverges}".into());
            lines.push(format!(
                "edge:observer:watch:tick:observe{{provided: faulty == 1 && age >= {period} : do: age = 0}}"
            ));
            lines.push("edge:observer:tick:watch:observe{}".into());
        }
    }

    let parts = |copy, sync: &Sync| {
        let writer = Writer { product, copy };
        sync.parts
            .iter()
            .map(|it| format!(":{}@port{}", writer.process(plant.ports[it.port]), it.port.index()))
            .collect::<String>()
    };
    // A port that is in no sync moves alone, so even a single part is written as one.
    for sync in &plant.syncs {
        let alike = |copy| plant.syncs.iter().filter(|it| it.event == sync.event).map(|it| parts(copy, it)).collect();
        let together = combinations([vec![parts(0, sync)]].into_iter().chain(product.followers(sync).map(alike)))?;
        let unseen = product.copies().skip(1).filter(|&copy| !product.sites[copy - 1].sees(sync.event));
        lines.extend(
            together
                .iter()
                .map(|it| it.concat())
                .chain(unseen.map(|copy| parts(copy, sync)))
                .map(|it| format!("sync{it}")),
        );
    }
    Ok(lines.join("\n") + "\n")
}

#[derive(Clone, Copy)]
struct Writer<'a> {
    product: Product<'a>,
    copy: usize,
}

impl Writer<'_> {
    fn clock(&self, clock: ClockId) -> String {
        identifier(self.copy, 'x', clock, &self.product.plant.clocks[clock])
    }

    fn process(&self, component: ComponentId) -> String {
        identifier(self.copy, 'c', component, &self.product.plant.components[component].name)
    }

    fn component(&self, id: ComponentId, lines: &mut Vec<String>) {
        let Product { plant, fault, .. } = self.product;
        let (component, process) = (&plant.components[id], self.process(id));
        let location =
            |at: crate::model::LocationId| format!("l{}_{}", at.index(), tame(&component.locations[at].name));
        let attribute = |key: &str, parts: Vec<String>, between| {
            (!parts.is_empty()).then(|| format!("{key}: {}", parts.join(between)))
        };
        lines.push(format!("process:{process}"));
        for (at, it) in component.locations.entries() {
            let flags = [(component.initial.contains(&at), "initial:"), (it.urgency == Urgency::Urgent, "urgent:")];
            let flags = flags.into_iter().filter(|(set, _)| *set).map(|(_, flag)| flag.to_owned());
            let attributes: Vec<_> = flags.chain(attribute("invariant", self.guard(&it.invariant), " && ")).collect();
            lines.push(format!("location:{process}:{}{{{}}}", location(at), attributes.join(" : ")));
        }
        let is_synced = |port| plant.syncs.iter().flat_map(|sync| &sync.parts).any(|part| part.port == port);
        for edge in plant.edges.iter().filter(|edge| plant.ports[edge.port] == id && is_synced(edge.port)) {
            let cases: &[(&[&str], &[&str])] = match (edge.faults.has(fault), self.copy) {
                (false, _) => &[(&[], &[])],
                (true, 0) => &[(&["faulty == 0"], &["faulty = 1", "age = 0"]), (&["faulty == 1"], &[])],
                (true, _) => &[],
            };
            for (conditions, effects) in cases {
                let update = |update: &Update| match update {
                    Update::Set { variable, value } => {
                        Some(format!("{} = {}", self.product.variable(self.copy, *variable), self.term(value)))
                    }
                    Update::Run(_) => None,
                };
                let resets = edge.resets.iter().map(|&(clock, value)| format!("{} = {value}", self.clock(clock)));
                let effects =
                    edge.updates.iter().filter_map(update).chain(resets).chain(effects.iter().map(|&it| it.into()));
                let guard = self.guard(&edge.guard).into_iter().chain(conditions.iter().map(|&it| it.into()));
                let attributes =
                    [attribute("provided", guard.collect(), " && "), attribute("do", effects.collect(), "; ")];
                let attributes = attributes.into_iter().flatten().collect::<Vec<_>>().join(" : ");
                lines.push(format!(
                    "edge:{process}:{}:{}:port{}{{{attributes}}}",
                    location(edge.from),
                    location(edge.to),
                    edge.port.index()
                ));
            }
        }
    }

    fn guard(&self, guard: &Guard) -> Vec<String> {
        let clocks =
            guard.clocks.iter().map(|it| format!("{} {} {}", self.clock(it.clock), it.operator(), it.constant()));
        clocks.chain(guard.conditions.iter().map(|condition| self.comparison(condition))).collect()
    }

    /// TChecker has no `||`, and keeps truth values apart from numbers, so logic goes through its `if`.
    fn comparison(&self, expr: &Expr) -> String {
        match expr {
            Expr::Binary(operator, sides) if operator.mirrored().is_some() => {
                format!("{} {} {}", self.term(&sides[0]), operator.symbol(), self.term(&sides[1]))
            }
            _ => format!("{} != 0", self.term(expr)),
        }
    }

    fn term(&self, expr: &Expr) -> String {
        let choose = |test: &Expr, yes: &str, no: &str| format!("(if {} then {yes} else {no})", self.comparison(test));
        match expr {
            Expr::Constant(value @ 0..) => value.to_string(),
            Expr::Constant(value) => format!("(0 - {})", value.unsigned_abs()),
            Expr::Variable(variable) => self.product.variable(self.copy, *variable),
            Expr::Not(inner) => choose(inner, "0", "1"),
            Expr::Binary(operator, sides) => match operator.symbol() {
                "&&" => choose(&sides[0], &choose(&sides[1], "1", "0"), "0"),
                "||" => choose(&sides[0], "1", &choose(&sides[1], "1", "0")),
                _ if operator.mirrored().is_some() => choose(expr, "1", "0"),
                symbol => format!("({} {symbol} {})", self.term(&sides[0]), self.term(&sides[1])),
            },
            Expr::Program(_) => unreachable!("only plain models are exported"),
        }
    }
}
