//! The page of `codiag learn --report`: each device's times, drawn against its bounds.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use super::markup::{Page, Text, code, codes, legend, remark, table};
use crate::learn::{Bound, Evidence, Findings, Oddity, Reason, Watched, rough, seen};
use crate::text::counted;
use crate::time::Duration;

/// The size of a plot in its own units. Times that fall on one point are drawn once.
const WIDTH: f64 = 400.0;
const HEIGHT: f64 = 100.0;
/// All the plots together have about this many points at the most, so that a browser can still draw them.
const MOST_POINTS: usize = 200_000;

/// `headline` says in plain text how the model did.
pub(crate) fn learn_page(name: &str, findings: &Findings, headline: &str) -> String {
    let odd: Vec<_> = findings.oddities().into_iter().chain(findings.other_alarms()).collect();
    let tone = if odd.is_empty() && findings.warnings.is_empty() { "good" } else { "doubt" };
    let subject = format!("{}, timed over {}", counted(findings.devices.len(), "device"), findings.extent());
    let mut page = Page::new(name, &subject, (tone, headline));
    page.section("warnings", "Warnings", |out| findings.warnings.iter().try_for_each(|it| remark(out, it)));
    page.section("odd", "Odd stretches", |out| write_oddities(out, &odd));
    let (constants, timed): (Vec<_>, Vec<_>) = findings.devices.iter().partition(|it| it.device.is_one_constant_tag());
    page.section("devices", "Devices", |out| {
        writeln!(out, "<p>Each dot is one time, and they are in order from left to right.</p>")?;
        let marks = [
            ("accent", "●", "a time"),
            ("bad", "●", "an odd time, which may be off the scale"),
            ("good", "▬", "no alarm: the bound and the skew"),
        ];
        legend(out, &marks)?;
        writeln!(out, "<div class=\"plots\">")?;
        timed.iter().try_for_each(|watched| write_device(out, watched, MOST_POINTS / timed.len()))?;
        writeln!(out, "</div>")
    });
    page.section("constants", "Tags that must keep their values", |out| match constants.is_empty() {
        true => Ok(()),
        false => writeln!(out, "<p>{}</p>", codes(constants.iter().flat_map(|it| &it.device.tags).map(String::as_str))),
    });
    page.section("left-out", "Tags left out", |out| {
        Reason::grouped(&findings.left_out)
            .try_for_each(|(reason, tags)| writeln!(out, "<p>{reason}: {}</p>", codes(tags)))
    });
    page.finish()
}

fn write_oddities(out: &mut String, all: &[Oddity]) -> fmt::Result {
    if all.is_empty() {
        return Ok(());
    }
    writeln!(out, "<p>Check that the machine was healthy at these times.</p>")?;
    table(out, "", ["Where", "Device", "What"], |out| {
        all.iter().try_for_each(|Oddity { place, device, what, .. }| {
            writeln!(out, "<tr><td>{}</td><td>{}</td><td>{what}</td></tr>", Text(place), code(device))
        })
    })
}

fn write_device(out: &mut String, Watched { device, bounds }: &Watched, most_points: usize) -> fmt::Result {
    writeln!(
        out,
        "<div class=\"card\"><h3>{} <span class=\"badge faint\">{}</span></h3>",
        Text(&device.name),
        device.kind()
    )?;
    writeln!(out, "<p>{}</p>", codes(device.tags.iter().map(String::as_str)))?;
    for &(key, bound) in &bounds.keys {
        let Some(evidence) = device.evidence_for(key) else { continue };
        let seen = seen(evidence).unwrap_or_else(|| "never seen".into());
        writeln!(out, "<p>{} <span class=\"faint\">{seen}</span></p>", code(&format!("{key} = {bound}")))?;
        write_plot(out, evidence, bound.with_skew(bounds.skew), most_points)?;
    }
    writeln!(out, "</div>")
}

fn write_plot(out: &mut String, evidence: &Evidence, limits: Bound, most_points: usize) -> fmt::Result {
    let least = limits.least.unwrap_or_default().max(Duration::ZERO);
    let room = (limits.most - least).scaled(0.15);
    let (bottom, top) = ((least - room).max(Duration::ZERO), limits.most + room);
    let y = |length: Duration| (HEIGHT * (top - length).ratio(top - bottom).clamp(0.0, 1.0)).round() as u32;
    let dots = |samples: &mut dyn Iterator<Item = (f64, Duration)>| {
        let points: BTreeSet<_> = samples.map(|(share, length)| (y(length), (share * WIDTH).round() as u32)).collect();
        // The longest and the shortest are the first and the last, and must stay.
        let thinned = points.iter().step_by(points.len() / most_points.max(1) + 1).chain(points.last());
        thinned.map(|(y, x)| format!("M{x} {y}h0")).collect::<String>()
    };
    // By their order, so that a weekend or a stray stamp does not squeeze them together.
    let share =
        |start| evidence.samples.partition_point(|it| it.start < start) as f64 / evidence.samples.len().max(1) as f64;
    let usual = dots(&mut evidence.whole().map(|it| (share(it.start), it.length)));
    let odd = dots(&mut evidence.odd.iter().map(|it| (share(it.start), it.length)));
    let (upper, lower) = (y(limits.most), y(least));
    let label = |y: u32, length| format!("<text x=\"-6\" y=\"{y}%\" dy=\"4\">{}</text>", rough(length));
    writeln!(
        out,
        "<svg class=\"plot\" role=\"img\" aria-label=\"times against their bound\">{}{}\
         <svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" preserveAspectRatio=\"none\">\
         <rect class=\"good\" y=\"{upper}\" width=\"{WIDTH}\" height=\"{}\"/>\
         <path class=\"accent\" d=\"{usual}\"/><path class=\"bad\" d=\"{odd}\"/></svg></svg>",
        label(upper, limits.most),
        label(lower, least),
        lower - upper
    )
}
