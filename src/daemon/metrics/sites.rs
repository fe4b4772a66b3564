//! The series of each site are written straight from the live status. A registry would cost several times the memory
//! for 10,000 plants, could not forget one, and would merge names that differ only in backslashes.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;

use crate::daemon::live_status::LiveStatus;
use crate::daemon::site_state::SiteState;
use crate::daemon::startup_check::StartupCheck;
use crate::verify::Promise;

pub(super) fn render(live_status: &LiveStatus) -> String {
    let (mut text, plants, caught_up) = (String::new(), live_status.plants(), live_status.caught_up.load(Relaxed));
    let labels = |site: &SiteState| format!("plant=\"{}\",site=\"{}\"", escaped(&site.plant), escaped(&site.site));
    let sites: Vec<_> = plants.iter().flat_map(|sites| sites.iter()).map(|site| (site, labels(site))).collect();
    let mut family = |name: &str, kind: &str, help: &str, value: Value| {
        let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}");
        for (site, labels) in &sites {
            let _ = match value {
                Value::OfSite(value) => writeln!(text, "{name}{{{labels}}} {}", value(site)),
                Value::OfFault(value) => faults(site).try_for_each(|fault| {
                    writeln!(text, "{name}{{{labels},fault=\"{}\"}} {}", escaped(fault), value(site, fault))
                }),
            };
        }
    };
    let active = |site: &SiteState, fault: &str| site.alarms.iter().any(|it| it.fault.as_deref() == Some(fault)).into();
    let raised = |site: &SiteState, fault: &str| site.raised.iter().find(|it| it.0 == fault).map_or(0, |it| it.1);
    let blind = |site: &SiteState| (site.is_blind() || !caught_up).into();
    let (inconsistencies, size) =
        (|site: &SiteState| site.inconsistencies, |site: &SiteState| site.estimate_size as u64);
    family("codiag_alarm_active", "gauge", "1 while the alarm stands", Value::OfFault(&active));
    family("codiag_alarms_total", "counter", "Alarms raised", Value::OfFault(&raised));
    family("codiag_site_blind", "gauge", "1 while the site cannot see the plant", Value::OfSite(&blind));
    family(
        "codiag_inconsistencies_total",
        "counter",
        "Times that no run explained the records",
        Value::OfSite(&inconsistencies),
    );
    family("codiag_estimate_size", "gauge", "States or zones in the site's estimate", Value::OfSite(&size));
    text += "# HELP codiag_engine 1 for the engine that the site runs now\n# TYPE codiag_engine gauge\n";
    for (engine, labels) in sites.iter().filter_map(|(site, labels)| Some((site.engine?, labels))) {
        let _ = writeln!(text, "codiag_engine{{{labels},engine=\"{engine}\"}} 1");
    }
    write_startup_check(&mut text, &live_status.setup().startup_check);
    text
}

fn write_startup_check(text: &mut String, startup_check: &StartupCheck) {
    let mut family = |name: &str, help: &str, value: &dyn Fn(Promise) -> Option<f64>| {
        let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} gauge");
        for (fault, value) in startup_check.faults.iter().filter_map(|(fault, promise)| Some((fault, value(*promise)?)))
        {
            let _ = writeln!(text, "{name}{{fault=\"{}\"}} {value}", escaped(fault));
        }
    };
    let bound = |promise: Promise| promise.delay().map(|delay| delay.bound as f64);
    family("codiag_codiagnosable", "1 if some site always notices the fault", &|it| {
        it.is_codiagnosable().map(f64::from)
    });
    match startup_check.plant.time_unit {
        Some(unit) => family("codiag_delay_seconds", "How long the fault can stay hidden", &|it| {
            Some(bound(it)? * unit.nanos() as f64 / 1e9)
        }),
        None => family("codiag_delay_steps", "For how many steps the fault can stay hidden", &bound),
    }
}

enum Value<'a> {
    OfSite(&'a dyn Fn(&SiteState) -> u64),
    OfFault(&'a dyn Fn(&SiteState, &str) -> u64),
}

/// The model's fault types, and any others whose alarms stand from an earlier model.
fn faults(site: &SiteState) -> impl Iterator<Item = &str> {
    let known = &site.model.faults;
    let former = site.alarms.iter().filter_map(|alarm| alarm.fault.as_ref()).filter(|fault| !known.contains(fault));
    known.iter().chain(former).map(String::as_str)
}

fn escaped(label: &str) -> std::borrow::Cow<'_, str> {
    match label.contains(['\\', '"', '\n']) {
        true => label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").into(),
        false => label.into(),
    }
}
