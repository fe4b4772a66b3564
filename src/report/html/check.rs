//! The page of `codiag check --report`.

use std::fmt::{self, Write};

use anstyle::Style;

use super::automata::write_model;
use super::markup::{Page, Text, fault_name, legend, remark, table};
use super::witness::write_witness;
use crate::id::Id;
use crate::model::{Plant, Site, SiteId};
use crate::report::check::{AnswerText, Columns, Group, VerdictTable, WarningText, arranged};
use crate::report::style::{BAD, GOOD, WARNING};
use crate::report::wording::counted_from;
use crate::report::wording::hidden_for;
use crate::text::counted;
use crate::verify::{Answer, FaultAnswer, Verdict, Witness};

/// Of a plant with many fault types, so many runs are drawn unless all are asked for.
const MOST_RUNS: usize = 12;

/// `file` is what to call the model's file.
pub(crate) fn check_page(plant: &Plant, answer: &Answer, all_runs: bool, file: &str) -> String {
    let (words, verdicts) = (AnswerText { plant, answer, slowest: true, all_runs }, VerdictTable::new(plant, answer));
    let (runs, left_out) = verdicts.runs(|it| witness(&it.verdict).cloned(), (!all_runs).then_some(MOST_RUNS));
    let (style, mut headline) = words.headline();
    headline[..1].make_ascii_uppercase();
    let subject = format!("Can its faults be noticed, and how soon? A check of {file}");
    let mut page = Page::new(&plant.name, &subject, (tone(style), &(headline + ".")));
    page.section("verdicts", "Who notices what, and how fast", |out| write_verdicts(out, &verdicts, &runs));
    page.section("warnings", "Warnings", |out| {
        answer.warnings.iter().try_for_each(|warning| remark(out, WarningText { plant, warning }))?;
        answer.left_open.iter().try_for_each(|left_open| remark(out, format_args!("{left_open}.")))
    });
    page.section("witnesses", "How each fault hides", |out| write_witnesses(out, plant, answer, &runs, left_out));
    page.section("model", "The model", |out| write_model(out, plant, &sites(plant, &answer.question.sites)));
    page.finish()
}

/// The class that has the colour of a terminal's style.
fn tone(style: Style) -> &'static str {
    [(GOOD, "good"), (BAD, "bad"), (WARNING, "doubt")].into_iter().find(|it| it.0 == style).map_or("", |it| it.1)
}

fn sites<'a>(plant: &'a Plant, ids: &[SiteId]) -> Vec<&'a Site> {
    ids.iter().map(|&id| &plant.sites[id]).collect()
}

fn write_verdicts(out: &mut String, verdicts: &VerdictTable, runs: &[(&FaultAnswer, Witness)]) -> fmt::Result {
    let (plant, answer @ Answer { question, faults, .. }) = (verdicts.plant, verdicts.answer);
    if faults.is_empty() {
        return Ok(());
    }
    writeln!(
        out,
        "<p>A <i>site</i> is a controller or gateway that sees only some of the events. It notices a fault once no run \
         without that fault could explain what it has seen. The plant is <i>codiagnosable</i> if some site is sure to \
         notice each fault. The table gives the longest that a fault can stay hidden{}.</p>",
        if plant.is_timed() { "" } else { ", in steps of the plant, seen or not" }
    )?;
    let name = |site: &SiteId| Text(&plant.sites[*site].name).to_string();
    let mut titles = vec!["Fault".to_owned()];
    match (question.lose_sites, &question.sites[..]) {
        (0, [only]) => titles.push(format!("Hidden from {}", name(only))),
        (0, _) => titles.push("Hidden from all sites".into()),
        (lost, _) => titles.extend([format!("Hidden with {} down", counted(lost, "site")), "Worst to lose".into()]),
    }
    titles.extend(verdicts.named_title().map(|_| "Always named".into()));
    // A single site's own column would repeat the first.
    let has_columns = question.each_site && (question.sites.len() > 1 || question.lose_sites > 0);
    if has_columns {
        titles.extend(verdicts.site_titles(|site| format!("Hidden from {}", Text(site)), "Noticed alone by"));
    }
    table(out, "", titles, |out| {
        for group in &verdicts.groups {
            let (class, text) = cell(verdicts.together(group));
            let drawn = runs.iter().find(|(it, _)| group.iter().any(|member| member.fault == it.fault));
            let link = |(it, _): &(&FaultAnswer, _)| {
                format!("<a class=\"{class}\" href=\"#fault-{}\">{text}</a>", it.fault.index())
            };
            let text = drawn.map_or_else(|| text.clone(), link);
            write!(out, "<tr><th>{}</th><th class=\"{class}\">{text}</th>", group_name(verdicts, group))?;
            if question.lose_sites > 0 {
                write!(out, "<td>{}</td>", Text(&verdicts.lost(group)))?;
            }
            verdicts.named(group).into_iter().try_for_each(|(_, cases)| write!(out, "<td>{}</td>", Text(&cases)))?;
            for (class, text) in verdicts.alone(group).into_iter().filter(|_| has_columns).map(cell) {
                // One site may miss a fault that another catches, so that is no failure.
                write!(out, "<td class=\"{}\">{text}</td>", if class == "bad" { "faint" } else { class })?;
            }
            writeln!(out, "</tr>")?;
        }
        Ok(())
    })?;
    verdicts.remark_on_bounds().into_iter().try_for_each(|text| remark(out, text))?;
    verdicts.limits().into_iter().try_for_each(|(name, limit)| remark(out, format_args!("{name}: {limit}")))?;
    if answer.holds(question.delta) == Some(false) && question.lose_sites == 0 {
        writeln!(
            out,
            "<p>These are worst cases: a site may still notice the fault on other runs. To find the fewest further \
             observations that would help, run <code>codiag advise</code>.</p>"
        )?;
    }
    Ok(())
}

/// A group of several opens to list each one's delay.
fn group_name(verdicts: &VerdictTable, group: &Group) -> String {
    let name = |it: &FaultAnswer| fault_name(&verdicts.plant.faults[it.fault]).to_string();
    if let [only] = group[..] {
        return name(only);
    }
    let each: String =
        group.iter().map(|it| format!("{}: {}<br>", name(it), Text(&verdicts.together(&vec![it]).1))).collect();
    format!("<details><summary>{}</summary>{each}</details>", Text(&verdicts.name(group)))
}

fn cell((style, text): (Style, String)) -> (&'static str, String) {
    let class = if style.is_plain() { "good" } else { tone(style) };
    (class, if text == "for ever" { format!("maybe {text}") } else { Text(&text).to_string() })
}

/// The worst run that was found.
fn witness(verdict: &Verdict) -> Option<&Witness> {
    verdict.slowest().or(verdict.counterexample(Some(0)))
}

fn write_witnesses(
    out: &mut String,
    plant: &Plant,
    answer: &Answer,
    runs: &[(&FaultAnswer, Witness)],
    left_out: usize,
) -> fmt::Result {
    let mut shown: Vec<_> = runs.iter().collect();
    if shown.is_empty() {
        return Ok(());
    }
    let passes = |it: &FaultAnswer| it.verdict.holds(answer.question.delta) != Some(false);
    shown.sort_by_key(|(it, _)| passes(it));
    writeln!(
        out,
        "<p>This is the worst case for each fault, with time going down. Beside what really happens is a run without \
         that fault for each site. The site sees the same in both, so it cannot raise the alarm yet. An \
         empty column is a run in which nothing happens.</p>"
    )?;
    let shade = "<span class=\"bad\" style=\"opacity: 0.15; margin: 0\">██</span>";
    legend(out, &[("accent", "●", "seen"), ("faint", "○", "not seen"), ("", shade, "the fault is there, unnoticed")])?;
    for (it, witness) in shown {
        let how = match (&it.verdict, it.verdict.delay()) {
            (_, Some(delay)) => {
                format!("stays hidden for {}{}", hidden_for(plant, delay), Text(&counted_from(plant, it.fault)))
            }
            (Verdict::Hidden { .. }, _) => "can stay hidden for ever".into(),
            _ => "stays hidden on this run, the slowest found before the limit".into(),
        };
        let (id, class) = (it.fault.index(), if passes(it) { "" } else { "bad" });
        writeln!(out, "<article class=\"card\" id=\"fault-{id}\">")?;
        writeln!(out, "<h3 class=\"{class}\">{} {how}</h3>", fault_name(&plant.faults[it.fault]))?;
        let (sites, witness) = arranged(plant, it.fault, sites(plant, &it.sites), witness);
        write_witness(out, &Columns { plant, fault: it.fault, sites, witness: &witness })?;
        writeln!(out, "</article>")?;
    }
    if left_out > 0 {
        writeln!(
            out,
            "<p>With <code>--all-runs</code> there are runs for {}.</p>",
            counted(left_out, "more fault type")
        )?;
    }
    Ok(())
}
