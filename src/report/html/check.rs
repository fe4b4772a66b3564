//! The page of `codiag check --report`.

use std::fmt::{self, Write};

use anstyle::Style;

use super::automata::write_model;
use super::markup::{Page, Text, fault_name, legend, remark, table};
use super::witness::write_witness;
use crate::id::Id;
use crate::model::{Plant, Site, SiteId};
use crate::report::check::{AnswerText, Columns, WarningText};
use crate::report::style::{BAD, GOOD, WARNING};
use crate::report::wording::hidden_for;
use crate::semantics::Graph;
use crate::text::{counted, listed};
use crate::verify::{Answer, FaultAnswer, Verdict, Witness};

/// `file` is what to call the model's file.
pub(crate) fn check_page(graph: &Graph, answer: &Answer, file: &str) -> String {
    let (plant, words) = (&*graph.plant, AnswerText { graph, answer, slowest: true });
    let (style, mut headline) = words.headline();
    headline[..1].make_ascii_uppercase();
    let subject = format!("Can its faults be noticed, and how soon? A check of {file}");
    let mut page = Page::new(&plant.name, &subject, (tone(style), &(headline + ".")));
    page.section("verdicts", "Who notices what, and how fast", |out| write_verdicts(out, &words));
    page.section("warnings", "Warnings", |out| {
        answer.warnings.iter().try_for_each(|warning| remark(out, WarningText { graph, warning }))
    });
    page.section("witnesses", "How each fault hides", |out| write_witnesses(out, graph, answer));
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

fn write_verdicts(out: &mut String, words: &AnswerText) -> fmt::Result {
    let (plant, Answer { question, faults, .. }) = (&*words.graph.plant, words.answer);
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
    // A single site's own column would repeat the first.
    let has_columns = question.each_site && (question.sites.len() > 1 || question.lose_sites > 0);
    titles.extend(question.sites.iter().filter(|_| has_columns).map(|site| format!("Hidden from {}", name(site))));
    table(out, "", titles, |out| {
        for FaultAnswer { fault, verdict, sites, alone } in faults {
            let (class, text) = cell(words, verdict);
            let link = format!("<a class=\"{class}\" href=\"#fault-{}\">{text}</a>", fault.index());
            let text = if witness(verdict).is_some() { link } else { text };
            write!(out, "<tr><th>{}</th><th class=\"{class}\">{text}</th>", fault_name(&plant.faults[*fault]))?;
            if question.lose_sites > 0 {
                write!(out, "<td>{}</td>", listed(question.sites.iter().filter(|it| !sites.contains(it)).map(name)))?;
            }
            for (class, text) in alone.iter().filter(|_| has_columns).map(|(_, verdict)| cell(words, verdict)) {
                // One site may miss a fault that another catches, so that is no failure.
                write!(out, "<td class=\"{}\">{text}</td>", if class == "bad" { "faint" } else { class })?;
            }
            writeln!(out, "</tr>")?;
        }
        Ok(())
    })?;
    for FaultAnswer { fault, verdict, .. } in faults {
        if let Verdict::Unknown { limit, .. } = verdict {
            remark(out, format_args!("{}: {limit}", plant.faults[*fault]))?;
        }
    }
    if words.answer.holds(question.delta) == Some(false) && question.lose_sites == 0 {
        writeln!(
            out,
            "<p>These are worst cases: a site may still notice the fault on other runs. To find the fewest further \
             observations that would help, run <code>codiag advise</code>.</p>"
        )?;
    }
    Ok(())
}

fn cell(words: &AnswerText, verdict: &Verdict) -> (&'static str, String) {
    let (style, text) = words.cell(verdict);
    let class = if style.is_plain() { "good" } else { tone(style) };
    (class, if matches!(verdict, Verdict::Hidden { .. }) { format!("maybe {text}") } else { text })
}

/// The worst run that was found.
fn witness(verdict: &Verdict) -> Option<&Witness> {
    verdict.slowest().or(verdict.counterexample(Some(0)))
}

fn write_witnesses(out: &mut String, graph: &Graph, answer: &Answer) -> fmt::Result {
    let plant = &*graph.plant;
    let mut shown: Vec<_> = answer.faults.iter().filter_map(|it| Some((it, witness(&it.verdict)?))).collect();
    if shown.is_empty() {
        return Ok(());
    }
    let passes = |it: &FaultAnswer| it.verdict.holds(answer.question.delta) != Some(false);
    shown.sort_by_key(|(it, _)| passes(it));
    writeln!(
        out,
        "<p>This is the worst case for each fault, with time going down. Beside what really happens is a run without \
         that fault for each site. The site sees the same in both, so it cannot raise the alarm yet. An \
         empty lane is a run in which nothing happens.</p>"
    )?;
    let shade = "<span class=\"bad\" style=\"opacity: 0.15; margin: 0\">██</span>";
    legend(out, &[("accent", "●", "seen"), ("faint", "○", "not seen"), ("", shade, "the fault is there, unnoticed")])?;
    for (it, witness) in shown {
        let how = match (&it.verdict, it.verdict.delay()) {
            (_, Some(delay)) => format!("stays hidden for {}", hidden_for(plant, delay)),
            (Verdict::Hidden { .. }, _) => "can stay hidden for ever".into(),
            _ => "stays hidden on this run, the slowest found before the limit".into(),
        };
        let (id, class) = (it.fault.index(), if passes(it) { "" } else { "bad" });
        writeln!(out, "<article class=\"card\" id=\"fault-{id}\">")?;
        writeln!(out, "<h3 class=\"{class}\">{} {how}</h3>", fault_name(&plant.faults[it.fault]))?;
        write_witness(out, &Columns { graph, fault: it.fault, sites: sites(plant, &it.sites), witness })?;
        writeln!(out, "</article>")?;
    }
    Ok(())
}
