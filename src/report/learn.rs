//! What `codiag learn` prints.

use std::fmt::{self, Display};

use anstyle::Style;

use super::style::{FAINT, STRONG, Table};
use crate::learn::{Findings, Oddity, Reason, Update, Watched, seen};
use crate::text::{Printable, counted, listed};

/// A table has at most this many rows. The model and the page have the rest.
const MOST_ROWS: usize = 40;

/// A new model, in the file named.
pub(crate) struct LearntText<'a>(pub &'a str, pub &'a Findings);

/// A widened model, in the file named.
pub(crate) struct UpdateText<'a>(pub &'a str, pub &'a Update);

/// A table under a heading, unless it has no rows.
fn table<const N: usize>(
    f: &mut fmt::Formatter,
    heading: &str,
    titles: [&str; N],
    rows: Vec<[String; N]>,
) -> fmt::Result {
    let (mut table, count) = (Table::new(titles.map(str::to_owned)), rows.len());
    rows.into_iter().take(MOST_ROWS).for_each(|row| table.row(row.map(|cell| (Style::new(), cell))));
    if count > MOST_ROWS {
        table.rule(format!("and {} more", count - MOST_ROWS));
    }
    if count == 0 { Ok(()) } else { write!(f, "\n{heading}{table}") }
}

fn oddities(f: &mut fmt::Formatter, heading: &str, all: Vec<Oddity>) -> fmt::Result {
    table(f, heading, ["where", "device", "what"], all.into_iter().map(|it| [it.place, it.device, it.what]).collect())
}

impl Display for LearntText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self(file, findings) = *self;
        let devices = counted(findings.devices.len(), "device");
        writeln!(f, "{STRONG}{}: {devices}{STRONG:#}, learnt from {}.", Printable(file), findings.extent())?;
        let (constants, others): (Vec<_>, Vec<_>) =
            findings.devices.iter().partition(|it| it.device.is_one_constant_tag());
        let row = |Watched { device, .. }: &Watched| {
            let times = device.evidence.first().and_then(seen).unwrap_or_default();
            [device.name.clone(), device.kind().to_owned(), times, device.tags.join(", ")]
        };
        table(f, "", ["device", "kind", "seen", "tags"], others.into_iter().map(row).collect())?;
        if !constants.is_empty() {
            let tags = listed(constants.iter().flat_map(|it| &it.device.tags));
            writeln!(f, "\nThese tags must keep their values: {}.", Printable(&tags))?;
        }
        if !findings.left_out.is_empty() {
            writeln!(f)?;
        }
        for (reason, tags) in Reason::grouped(&findings.left_out) {
            writeln!(f, "{FAINT}{reason}:{FAINT:#} {}.", Printable(&listed(tags)))?;
        }
        oddities(
            f,
            "These stretches are odd, and were not learnt from. Check that the machine was healthy:\n",
            findings.oddities(),
        )?;
        oddities(f, "These raised an alarm when they were left out:\n", findings.other_alarms())?;
        writeln!(f, "\n{}", findings.false_alarms())?;
        writeln!(f, "Read the model, then run `codiag check {}`.", Printable(file))
    }
}

impl Display for UpdateText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self(file, Update { widened, drifts, findings, .. }) = *self;
        let outcome =
            if widened.is_empty() { "no bound widened".into() } else { counted(widened.len(), "bound") + " widened" };
        writeln!(f, "{STRONG}{}: {outcome}{STRONG:#} for {}.", Printable(file), findings.extent())?;
        let rows = widened.iter().map(|it| {
            [it.device.clone(), it.key.to_string(), it.from.to_string(), it.to.to_string(), it.evidence.clone()]
        });
        table(f, "", ["device", "key", "was", "is", "seen"], rows.collect())?;
        let rows = drifts.iter().map(|it| {
            let [first, last] = it.medians;
            [
                it.device.clone(),
                it.key.to_string(),
                format!("{first}, then {last}"),
                it.nearest.to_string(),
                it.limit.to_string(),
            ]
        });
        let titles = ["device", "key", "usual time", "lately up to", "alarm beyond"];
        table(f, "These times are drifting towards their limits:\n", titles, rows.collect())?;
        let far = "These are too far beyond their bounds to be taken for healthy. If they are, edit the model:\n";
        oddities(f, far, findings.oddities())?;
        oddities(f, "These still raise an alarm, which no bound accounts for:\n", findings.other_alarms())
    }
}
