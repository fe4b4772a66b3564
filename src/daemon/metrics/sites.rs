//! The series of each site are written straight from the live status. A registry would cost several times the memory
//! for 10,000 plants, could not forget one, and would merge names that differ only in backslashes.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashMap;

use crate::daemon::live_status::LiveStatus;
use crate::daemon::setup::{Model, Setup};
use crate::daemon::site_state::SiteState;
use crate::model::Plant;
use crate::verify::Promise;

pub(super) fn render(text: &mut String, live_status: &LiveStatus) {
    let (plants, caught_up) = (live_status.plants(), live_status.caught_up.load(Relaxed));
    let labels = |site: &SiteState| format!("plant=\"{}\",site=\"{}\"", escaped(&site.plant), escaped(&site.site));
    let sites: Vec<_> = plants.iter().flat_map(|sites| sites.iter()).map(|site| (site, labels(site))).collect();
    let mut family = |name: &str, kind: &str, help: &str, value: Value| {
        let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}");
        for (site, labels) in &sites {
            match value {
                Value::OfSite(value) => drop(writeln!(text, "{name}{{{labels}}} {}", value(site))),
                // There may be a million of these, and nearly all are zero.
                Value::OfFault(value) => each_fault(site, |fault, alarms| {
                    text.extend([name, "{", labels, ",fault=\"", &escaped(fault), "\"} "]);
                    match value(alarms) {
                        0 => text.push_str("0\n"),
                        value => drop(writeln!(text, "{value}")),
                    }
                }),
            }
        }
    };
    let blind = |site: &SiteState| (site.is_blind() || !caught_up).into();
    let (inconsistencies, size) =
        (|site: &SiteState| site.inconsistencies, |site: &SiteState| site.estimate_size as u64);
    family("codiag_alarm_active", "gauge", "1 while the alarm stands", Value::OfFault(|alarms| alarms.stands.into()));
    family("codiag_alarms_total", "counter", "Alarms raised", Value::OfFault(|alarms| alarms.raised));
    family("codiag_site_blind", "gauge", "1 while the site cannot see the plant", Value::OfSite(&blind));
    family(
        "codiag_inconsistencies_total",
        "counter",
        "Times that no run explained the records",
        Value::OfSite(&inconsistencies),
    );
    family("codiag_estimate_size", "gauge", "States or zones in the site's estimate", Value::OfSite(&size));
    *text += "# HELP codiag_alarm_info 1 for each cause of the alarms that stand\n# TYPE codiag_alarm_info gauge\n";
    for (alarm, labels) in sites.iter().flat_map(|(site, labels)| site.telling_alarms().map(move |it| (it, labels))) {
        let [fault, severity, advice] =
            [&alarm.fault, &alarm.severity, &alarm.advice].map(|it| escaped(it.as_deref().unwrap_or_default()));
        let details =
            format!("severity=\"{severity}\",advice=\"{advice}\",tags=\"{}\"", escaped(&alarm.tags.join(", ")));
        let _ = writeln!(text, "codiag_alarm_info{{{labels},fault=\"{fault}\",{details}}} 1");
    }
    *text += "# HELP codiag_suspended 1 while a mode suspends the site or device\n# TYPE codiag_suspended gauge\n";
    for (name, labels) in sites.iter().flat_map(|(site, labels)| site.suspended.iter().map(move |it| (it, labels))) {
        let _ = writeln!(text, "codiag_suspended{{{labels},name=\"{}\"}} 1", escaped(name));
    }
    *text += "# HELP codiag_engine 1 for the engine that the site runs now\n# TYPE codiag_engine gauge\n";
    for (engine, labels) in sites.iter().filter_map(|(site, labels)| Some((site.engine?, labels))) {
        let _ = writeln!(text, "codiag_engine{{{labels},engine=\"{engine}\"}} 1");
    }
    *text += "# HELP codiag_model 1 for the plant's model\n# TYPE codiag_model gauge\n";
    for site in plants.iter().filter_map(|sites| sites.first()) {
        let _ =
            writeln!(text, "codiag_model{{plant=\"{}\",model=\"{}\"}} 1", escaped(&site.plant), escaped(site.model()));
    }
    write_startup_checks(text, &live_status.setup());
}

fn write_startup_checks(text: &mut String, setup: &Setup) {
    let mut family = |name: &str, help: &str, has: fn(&Plant) -> bool, value: fn(&Plant, Promise) -> Option<f64>| {
        let mut models = setup.models.iter().filter(|model| has(&model.plant)).peekable();
        if models.peek().is_some() {
            let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} gauge");
        }
        for Model { plant, startup_check, .. } in models {
            // Two models may have fault types of one name.
            let model = setup.has_several_models().then(|| format!("model=\"{}\",", escaped(&plant.name)));
            let model = model.unwrap_or_default();
            for (fault, value) in startup_check.faults.iter().filter_map(|it| Some((&it.0, value(plant, it.1)?))) {
                let _ = writeln!(text, "{name}{{{model}fault=\"{}\"}} {value}", escaped(fault));
            }
        }
    };
    let verdict = |_: &Plant, promise: Promise| promise.is_codiagnosable().map(f64::from);
    let seconds =
        |plant: &Plant, promise: Promise| Some(promise.delay()?.bound as f64 * plant.time_unit?.nanos() as f64 / 1e9);
    let steps = |_: &Plant, promise: Promise| Some(promise.delay()?.bound as f64);
    family("codiag_codiagnosable", "1 if some site always notices the fault", |_| true, verdict);
    family("codiag_delay_seconds", "How long the fault can stay hidden", Plant::is_timed, seconds);
    family("codiag_delay_steps", "For how many steps the fault can stay hidden", |it| !it.is_timed(), steps);
}

enum Value<'a> {
    OfSite(&'a dyn Fn(&SiteState) -> u64),
    OfFault(fn(Alarms) -> u64),
}

/// Those of one fault type at one site.
#[derive(Clone, Copy, Default)]
struct Alarms {
    stands: bool,
    raised: u64,
}

/// Visits the fault types that the site can announce, and any others whose alarms stand from an earlier model.
fn each_fault(site: &SiteState, mut visit: impl FnMut(&str, Alarms)) {
    let standing = || site.alarms.iter().filter_map(|alarm| alarm.fault.as_deref());
    let mut known = FxHashMap::<&str, Alarms>::default();
    standing().for_each(|fault| known.entry(fault).or_default().stands = true);
    site.raised.iter().for_each(|(fault, count)| known.entry(fault).or_default().raised = *count);
    let names = &site.diagnoser.plant().faults;
    for fault in site.diagnoser.faults().iter().map(|&fault| names[fault].as_str()) {
        visit(fault, if known.is_empty() { Alarms::default() } else { known.remove(fault).unwrap_or_default() });
    }
    standing().filter_map(|fault| known.remove_entry(fault)).for_each(|(fault, alarms)| visit(fault, alarms));
}

fn escaped(label: &str) -> std::borrow::Cow<'_, str> {
    match label.contains(['\\', '"', '\n']) {
        true => label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").into(),
        false => label.into(),
    }
}
