//! Decides what each message is: a source's records, a will, or something to refuse.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::warn;

use super::config::check_plant_name;
use super::decode::{Contents, Delivery, Payload};
use super::live_status::{LiveStatus, Refused};
use super::metrics::Metrics;
use super::mqtt::Message;
use super::refusal::{Reason, Refusal};
use super::setup::SourceId;
use super::state::{Item, PlantName, Received, State};
use crate::error::Error;
use crate::nesting::check_nesting;
use crate::order::{Receipt, Report};
use crate::records::{Rebirth, SPARKPLUG_NAMESPACE, is_about_a_node};
use crate::text::Printable;
use crate::time;

/// After this many refusals for one reason, only one in each [`QUIET`] is logged. All are counted.
const ALWAYS_LOGGED: u64 = 10;
const QUIET: Duration = Duration::from_secs(10);
const MAX_LOGGED_CHARS: usize = 500;
const MAX_WARNINGS: usize = 100;

pub(super) struct Dispatcher {
    metrics: Arc<Metrics>,
    live_status: Arc<LiveStatus>,
    /// For each reason, how many refusals there have been, and when one was last logged.
    logged: [(u64, Instant); Reason::ALL.len()],
    /// The records taken in since this was last taken.
    pub records: u64,
    /// The requests to publish.
    pub rebirths: Vec<Rebirth>,
    /// Every copy of the plant would give the same warnings.
    warned: HashSet<String>,
}

impl Dispatcher {
    pub fn new(metrics: Arc<Metrics>, live_status: Arc<LiveStatus>) -> Self {
        Self {
            metrics,
            live_status,
            logged: [(0, Instant::now()); _],
            records: 0,
            rebirths: Vec::new(),
            warned: HashSet::new(),
        }
    }

    /// `resumed` says that the broker kept our session, so that a retained message has been seen or is too old to trust.
    ///
    /// Returns the latest stamp of anything new in the message, where stamps are readings of the host's time.
    pub fn receive(
        &mut self,
        message: &Message,
        receipt: Receipt,
        resumed: bool,
        state: &mut State,
    ) -> Option<time::Instant> {
        let (setup, mut matched) = (state.setup.clone(), false);
        for (id, source) in setup.used_sources() {
            if let Some(plant) = source.plant_in(&message.topic) {
                let records = self.records(message, plant, id, receipt, resumed, state);
                return records.map_err(|refusal| self.refuse(message, refusal)).ok().flatten();
            }
            let Some(will) = &source.will else { continue };
            let Some(plant) = will.topic.get_ref().plant_in(&message.topic) else { continue };
            matched = true;
            let plant = plant.map(|plant| known(state, plant, id));
            if plant != Some(None) && !(message.retained && resumed) {
                let down =
                    message.payload.as_ref().is_ok_and(|payload| payload.trim_ascii() == will.payload.as_bytes());
                let report = if down { Report::Down } else { Report::Up };
                state.take(Item { plant: plant.flatten(), source: Some(id), report, receipt });
            }
        }
        if !matched {
            self.refuse(message, Reason::Topic.because(Error::input("no source has this topic")));
        }
        None
    }

    /// Whether the message has a source's topic, and if so, whom a doubt that it casts is about.
    pub fn sender(message: &Message, state: &State) -> Option<(PlantName, SourceId)> {
        state
            .setup
            .used_sources()
            .find_map(|(id, source)| Some((known(state, source.plant_in(&message.topic)?, id)?, id)))
    }

    fn records(
        &mut self,
        message: &Message,
        plant: &str,
        source: SourceId,
        receipt: Receipt,
        resumed: bool,
        state: &mut State,
    ) -> Result<Option<time::Instant>, Refusal> {
        if !is_about_a_node(&message.topic) {
            return Ok(None);
        }
        // Only a tag's value outlasts the time at which it was sent.
        if message.retained && (resumed || state.setup.sources[source].plant().signals.tags.is_empty()) {
            return Err(Reason::Retained.because(Error::input("it is retained, so it is old news")));
        }
        if let Some(wanted) =
            state.setup.sources[source].input.topic.as_ref().filter(|it| it.parts(&message.topic).is_none())
        {
            let error = Error::input(format!("its source's `input` reads only `{wanted}`"));
            return Err(Reason::Topic.because(error));
        }
        let name = known(state, plant, source);
        let admitted = if name.is_some() { Ok(()) } else { admit(plant, source, state) };
        let delivery = match admitted.and_then(|()| delivery(message, state)) {
            Ok(delivery) => delivery,
            Err(refusal) => {
                // It may have been a record that mattered.
                if name.is_some() && !message.retained {
                    state.take(Item { plant: name, source: Some(source), report: Report::Unreadable, receipt });
                }
                return Err(refusal);
            }
        };
        let received = Received { plant: name.unwrap_or_else(|| plant.into()), source, delivery, receipt };
        let Contents { records, latest, rebirth, warnings, .. } = state.receive(received)?;
        self.records += records;
        let latest = latest.filter(|_| state.setup.fed_by(source).partitions[0].follows_wall());
        latest.inspect(|&latest| self.metrics.record_lag.record((receipt.wall - latest).to_std()));
        self.rebirths.extend(rebirth.filter(|_| state.setup.source(source).asks_rebirth()));
        warnings.iter().for_each(|warning| self.warn(message, warning));
        Ok(latest)
    }

    fn warn(&mut self, message: &Message, warning: &Error) {
        let warning = short(&warning.one_line());
        if self.warned.len() < MAX_WARNINGS && self.warned.insert(warning.clone()) {
            warn!("on `{}`: {warning}", Printable(&short(&message.topic)));
        }
    }

    fn refuse(&mut self, message: &Message, Refusal { reason, error }: Refusal) {
        self.metrics.refused(reason).increment(1);
        let (count, logged) = &mut self.logged[reason as usize];
        *count += 1;
        let refused = Refused { count: *count, topic: short(&message.topic), message: short(&error.one_line()) };
        if *count <= ALWAYS_LOGGED || logged.elapsed() >= QUIET {
            *logged = Instant::now();
            warn!("refused a message on `{}`: {}", Printable(&refused.topic), refused.message);
        }
        self.live_status.set_refused(reason, refused);
    }
}

fn short(text: &str) -> String {
    text.chars().take(MAX_LOGGED_CHARS).collect()
}

/// The plant by this name, if there is one and `source` feeds it.
fn known(state: &State, plant: &str, source: SourceId) -> Option<PlantName> {
    let (name, copy) = state.copies().get_key_value(plant)?;
    (copy.plant_type == state.setup.sources[source].plant_type).then(|| name.clone())
}

/// The message as it is stored, if it is within the limits.
fn delivery(message: &Message, state: &State) -> Result<Delivery, Refusal> {
    let payload = message.payload.as_ref().map_err(|size| {
        let limit = state.setup.config.limits.payload_bytes.0;
        let error = Error::input(format!("its payload is too large: {size} bytes, and the limit is {limit}"));
        Reason::Size.because(error.help("see `payload_bytes` under [limits]"))
    })?;
    if !message.topic.starts_with(SPARKPLUG_NAMESPACE) {
        check_nesting(payload, state.setup.config.limits.nesting.get())
            .map_err(|error| Reason::Nesting.because(error.help("see `nesting` under [limits]")))?;
    }
    Ok(Delivery { topic: message.topic.clone(), payload: Payload::new(payload.clone()), retained: message.retained })
}

/// Whether there can be a new copy of the plant by this name.
fn admit(plant: &str, source: SourceId, state: &State) -> Result<(), Refusal> {
    let limit = state.setup.config.limits.plants.get();
    check_plant_name(plant).map_err(|error| Reason::PlantName.because(error))?;
    if let Some(rival) = state.copies().get(plant) {
        let (setup, feed) = (&state.setup, &state.setup.sources[source]);
        let topic = setup.source(setup.plant_types[rival.plant_type].sources[0]).topic.get_ref();
        let (theirs, ours) = (&setup.model_of(rival.plant_type).name, &feed.plant().name);
        let error =
            format!("the plant `{plant}` has the model `{theirs}`, from `{topic}`, but this source's is `{ours}`");
        let help = "give the two plants different names, or drop the old one with `codiag forget`";
        return Err(Reason::PlantName.because(Error::input(error).at(feed.place.clone()).help(help)));
    }
    if state.is_dormant(plant) {
        let error = Error::input(format!("the plant `{plant}` is stored under a model that the config no longer has"));
        return Err(
            Reason::PlantName.because(error.help("put that model back, or drop the plant with `codiag forget`"))
        );
    }
    if state.copies().len() >= limit {
        let error = Error::input(format!("the limit of {limit} plants is reached"));
        return Err(
            Reason::Plants.because(error.help("raise `plants` under [limits], or drop one with `codiag forget`"))
        );
    }
    Ok(())
}
