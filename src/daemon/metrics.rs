//! What Prometheus sees.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use metrics::{
    Counter, Gauge, Histogram, counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use super::assurance::{Assurance, Promise};
use super::board::{Board, SiteState};
use super::decode::Reason;
use crate::order::Tally;

const BUCKETS: [f64; 12] = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1.0, 5.0, 30.0, 300.0];

/// The series of the daemon as a whole.
pub(super) struct Metrics {
    exporter: PrometheusHandle,
    pub records: Counter,
    duplicates: Counter,
    gaps: Counter,
    late: Counter,
    too_late: Counter,
    repairs: Counter,
    hurried: Counter,
    pub retractions: Counter,
    refused: [Counter; Reason::ALL.len()],
    pub connections: Counter,
    pub refused_publishes: Counter,
    pub dropped_notices: Counter,
    pub reloads: Counter,
    pub failed_reloads: Counter,
    pub connected: Gauge,
    pub caught_up: Gauge,
    pub broker_lag: Gauge,
    pub plants: Gauge,
    pub waiting: Gauge,
    pub outbox: Gauge,
    pub record_lag: Histogram,
    pub processing: Histogram,
    pub commit: Histogram,
}

impl Metrics {
    pub fn new() -> Arc<Self> {
        // Without buckets, histograms come out as summaries.
        let recorder = PrometheusBuilder::new().set_buckets(&BUCKETS).expect("there are buckets").build_recorder();
        let counter = |name: &'static str, help: &'static str| {
            describe_counter!(name, help);
            counter!(name)
        };
        let gauge = |name: &'static str, help: &'static str| {
            describe_gauge!(name, help);
            gauge!(name)
        };
        let histogram = |name: &'static str, help: &'static str| {
            describe_histogram!(name, help);
            histogram!(name)
        };
        let refused = |reason: Reason| {
            describe_counter!("codiag_refused_messages_total", "Messages that were not taken in");
            counter!("codiag_refused_messages_total", "reason" => reason.label())
        };
        Arc::new(metrics::with_local_recorder(&recorder, || Self {
            exporter: recorder.handle(),
            records: counter("codiag_records_total", "Records received and stored, duplicates among them"),
            duplicates: counter("codiag_duplicates_total", "Records dropped as duplicates"),
            gaps: counter("codiag_gaps_total", "Places where records were, or may have been, missing"),
            late: counter("codiag_late_records_total", "Records that came after their turn"),
            too_late: counter("codiag_too_late_records_total", "Late records that could not be put in place"),
            repairs: counter("codiag_repairs_total", "Times that recent records were diagnosed again"),
            hurried: counter("codiag_hurried_records_total", "Records that a full queue kept from waiting their turn"),
            retractions: counter("codiag_retractions_total", "Alarms that a repair withdrew"),
            refused: Reason::ALL.map(refused),
            connections: counter("codiag_mqtt_connections_total", "Connections made to the broker"),
            refused_publishes: counter("codiag_mqtt_refused_publishes_total", "Publishes that the broker refused"),
            dropped_notices: counter("codiag_dropped_notices_total", "Notices dropped from a full outbox"),
            reloads: counter("codiag_reloads_total", "New configs taken on"),
            failed_reloads: counter("codiag_failed_reloads_total", "New configs refused"),
            connected: gauge("codiag_mqtt_connected", "1 while connected to the broker"),
            caught_up: gauge("codiag_caught_up", "1 while connected with no backlog"),
            broker_lag: gauge("codiag_broker_lag_seconds", "How long the last probe took through the broker"),
            plants: gauge("codiag_plants", "Copies of the plant"),
            waiting: gauge("codiag_waiting_records", "Records that wait for their turn"),
            outbox: gauge("codiag_outbox_notices", "Notices that the broker has not confirmed"),
            record_lag: histogram("codiag_record_lag_seconds", "From a message's latest stamp to its arrival"),
            processing: histogram("codiag_processing_seconds", "Decoding and diagnosing one batch"),
            commit: histogram("codiag_commit_seconds", "Storing one batch"),
        }))
    }

    pub fn refused(&self, reason: Reason) -> &Counter {
        &self.refused[reason as usize]
    }

    pub fn count(&self, tally: Tally) {
        self.duplicates.increment(tally.duplicates);
        self.gaps.increment(tally.gaps);
        self.late.increment(tally.late);
        self.too_late.increment(tally.too_late);
        self.repairs.increment(tally.repairs);
        self.hurried.increment(tally.hurried);
    }

    /// Histograms keep every sample until this or a scrape.
    pub fn upkeep(&self) {
        self.exporter.run_upkeep();
    }

    /// The series of each site are written straight from the board. A registry would cost several times the memory
    /// for 10,000 plants, could not forget one, and would merge names that differ only in backslashes.
    pub fn render(&self, board: &Board) -> String {
        let (mut text, plants, caught_up) = (self.exporter.render(), board.plants(), board.caught_up.load(Relaxed));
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
        let active =
            |site: &SiteState, fault: &str| site.alarms.iter().any(|it| it.fault.as_deref() == Some(fault)).into();
        let raised = |site: &SiteState, fault: &str| site.raised.iter().find(|it| it.0 == fault).map_or(0, |it| it.1);
        let blind = |site: &SiteState| (site.blind || !caught_up).into();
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
        write_assurance(&mut text, &board.assurance());
        text
    }
}

fn write_assurance(text: &mut String, assurance: &Assurance) {
    let mut family = |name: &str, help: &str, value: &dyn Fn(Promise) -> Option<f64>| {
        let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} gauge");
        for (fault, value) in assurance.faults.iter().filter_map(|(fault, promise)| Some((fault, value(*promise)?))) {
            let _ = writeln!(text, "{name}{{fault=\"{}\"}} {value}", escaped(fault));
        }
    };
    let bound = |promise| if let Promise::Noticed(delay) = promise { Some(delay.bound as f64) } else { None };
    family("codiag_codiagnosable", "1 if some site always notices the fault", &|it| {
        it.is_codiagnosable().map(f64::from)
    });
    match assurance.plant.time_unit {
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
