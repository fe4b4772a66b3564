//! What Prometheus sees.

mod sites;

use std::sync::Arc;

use metrics::{
    Counter, Gauge, Histogram, counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use super::live_status::LiveStatus;
use super::refusal::Reason;
use crate::order::Counters;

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

    pub fn count(&self, counters: Counters) {
        self.duplicates.increment(counters.duplicates);
        self.gaps.increment(counters.gaps);
        self.late.increment(counters.late);
        self.too_late.increment(counters.too_late);
        self.repairs.increment(counters.repairs);
        self.hurried.increment(counters.hurried);
    }

    pub fn render(&self, live_status: &LiveStatus) -> String {
        let mut text = self.exporter.render();
        sites::render(&mut text, live_status);
        text
    }

    /// Histograms keep every sample until this or a scrape.
    pub fn upkeep(&self) {
        self.exporter.run_upkeep();
    }
}
