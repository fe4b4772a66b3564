//! Sparkplug B sessions (Eclipse Sparkplug 3.0): births, aliases, sequence numbers and deaths.

use std::collections::BTreeMap;

use prost::Message as _;
use serde::{Deserialize, Serialize};

use super::message::check_size;
use super::protobuf::{BOOLEAN, Datum, Metric, Payload, decode};
use super::{MAX_DEPTH, Message};
use crate::error::{Error, Result};
use crate::records::sequence::{MOST_STREAMS, Numbering, Role};
use crate::records::sink::{LONGEST_PART, Says, Sink, TagName, Value, When};
use crate::records::{SenderId, Stream};
use crate::text::Excerpted;
use crate::time::{Duration, Instant};

pub(crate) const NAMESPACE: &str = "spBv1.0/";
const MODULUS: u64 = 256;
/// How many aliases and data types one node or device may leave behind. Only those of wanted tags are kept.
const MOST_KEPT: usize = 4096;
/// A node that does not answer is asked again no sooner than this.
const REBIRTH_PAUSE: Duration = Duration::from_millis(5000);

/// A request that an edge node send its births again. Publish it at QoS 0, not retained.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Rebirth {
    pub topic: String,
    pub payload: Vec<u8>,
}

/// The edge nodes and devices that a source has heard from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Nodes {
    senders: BTreeMap<SenderId, Sender>,
    #[serde(skip)]
    pub rebirth: Option<Rebirth>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Sender {
    node: SenderId,
    born: bool,
    /// It has sent what only its birth could explain.
    obscure: bool,
    names: BTreeMap<u64, String>,
    datatypes: BTreeMap<String, u32>,
    /// A node's `bdSeq`, which pairs a death with its birth.
    session: Option<String>,
    next_seq: Option<u64>,
    asked: Option<Instant>,
    /// Where a node takes commands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    command_topic: Option<String>,
}

/// `spBv1.0/group/verb/node[/device]`
#[derive(Clone, Copy)]
struct Topic<'a> {
    group: &'a str,
    verb: Verb,
    node: &'a str,
    device: Option<&'a str>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verb {
    Birth,
    Data,
    Death,
}

impl<'a> Topic<'a> {
    /// `None` for commands and hosts' states, which say nothing about the plant.
    fn parse(topic: &'a str) -> Result<Option<Self>> {
        let levels: Vec<&str> = topic.splitn(6, '/').skip(1).collect();
        let (group, verb, node, device) = match levels[..] {
            ["STATE", _] | [_, "NCMD" | "DCMD", ..] => return Ok(None),
            [group, verb, node] => (group, verb.strip_prefix('N'), node, None),
            [group, verb, node, device] => (group, verb.strip_prefix('D'), node, Some(device)),
            _ => ("", None, "", None),
        };
        let verb = match verb {
            Some("BIRTH") => Verb::Birth,
            Some("DATA") => Verb::Data,
            Some("DEATH") => Verb::Death,
            _ => return Err(Error::input(format!("`{}` is not a topic of Sparkplug B", Excerpted(topic)))),
        };
        Ok(Some(Self { group, verb, node, device }))
    }

    fn for_commands(self) -> String {
        format!("{NAMESPACE}{}/NCMD/{}", self.group, self.node)
    }

    fn id(self, device: Option<&str>) -> SenderId {
        SenderId::of((self.group, self.node, device))
    }

    /// The ways to name the sender, shortest first, each with a last `/`.
    fn prefixes(self) -> Vec<String> {
        let levels: Vec<&str> = [self.group, self.node].into_iter().chain(self.device).collect();
        (0..levels.len()).rev().map(|first| levels[first..].join("/") + "/").collect()
    }
}

/// Whether a message on this topic says something of an edge node, as a host's state or a command does not.
pub(crate) fn is_about_a_node(topic: &str) -> bool {
    !topic.starts_with(NAMESPACE) || !matches!(Topic::parse(topic), Ok(None))
}

impl Nodes {
    pub fn read(&mut self, message: Message, sink: &mut impl Sink) -> Result<()> {
        // Nothing that a node sends may be retained, so this would be a stale copy.
        let Some(topic) = Topic::parse(message.topic)?.filter(|_| !message.retained) else { return Ok(()) };
        check_size(message.payload)?;
        let payload = Payload::read(message.payload)?;
        let (node, id) = (topic.id(None), topic.id(topic.device));
        for id in [node, id] {
            if self.senders.len() >= MOST_STREAMS && !self.senders.contains_key(&id) {
                return Err(Error::input(format!("there are more than {MOST_STREAMS} edge nodes and devices")));
            }
            self.senders.entry(id).or_insert_with(|| Sender { node, ..Sender::default() });
        }
        let is_will = topic.verb == Verb::Death && id == node;
        if is_will {
            // The broker may publish an old connection's will after the node has connected again.
            let sessions = session(&payload)?.zip(self.sender(node).session.clone());
            if sessions.is_some_and(|(dead, living)| dead != living) {
                return Ok(());
            }
        } else if !self.number(topic, message, &payload, sink)? {
            return Ok(());
        }

        // A will is stamped when its node connects, long before it dies.
        let sent = if is_will { When::Lately } else { payload.timestamp.map_or(When::Unstamped, When::UnixMillis) };
        let prefixes = topic.prefixes();
        let prefixes: Vec<&str> = prefixes.iter().map(String::as_str).collect();
        if topic.verb != Verb::Data {
            self.end_session(id, topic.verb, sent, sink)?;
        }
        if !is_will {
            self.sender(node).command_topic.get_or_insert_with(|| topic.for_commands());
        }
        let sender = self.sender(id);
        match topic.verb {
            Verb::Death => return Ok(()),
            Verb::Birth => (sender.born, sender.session) = (true, session(&payload)?),
            Verb::Data if !sender.born => sink.join_midway(),
            Verb::Data => {}
        }
        let mut metrics = Metrics { sender, id, prefixes: &prefixes, is_birth: topic.verb == Verb::Birth, sent };
        payload.metrics.into_iter().try_for_each(|metric| metrics.read(decode(metric)?, sink))?;
        if !self.sender(id).born {
            self.ask_rebirth(topic, message.arrival);
        }
        Ok(())
    }

    fn sender(&mut self, id: SenderId) -> &mut Sender {
        self.senders.entry(id).or_default()
    }

    /// One count runs through the messages of a node and all its devices. False for a duplicate.
    fn number(&mut self, topic: Topic, message: Message, payload: &Payload, sink: &mut impl Sink) -> Result<bool> {
        let opens = topic.verb == Verb::Birth && topic.device.is_none();
        // Encoders built on proto3 leave out a zero.
        let seq = payload.seq.unwrap_or(0);
        if seq >= MODULUS {
            return Err(Error::input(format!("a Sparkplug sequence number is from 0 to 255, not {seq}")));
        }
        let is_new = sink.number(Numbering {
            stream: Stream { id: topic.id(None), modulus: Some(MODULUS) },
            seq,
            role: if opens { Role::Opens } else { Role::Counts },
            content: message.payload,
            stamped: payload.timestamp.is_some() && !opens,
        })?;
        let next_seq = &mut self.sender(topic.id(None)).next_seq;
        if is_new && next_seq.replace((seq + 1) % MODULUS).is_some_and(|next| next != seq) && !opens {
            self.ask_rebirth(topic, message.arrival);
        }
        Ok(is_new)
    }

    /// A death makes the sender's tags bad, and a node's those of its devices too. So does a second birth, until it
    /// gives their values: the sender may have been away with no death to say so.
    fn end_session(&mut self, id: SenderId, verb: Verb, sent: When, sink: &mut impl Sink) -> Result<()> {
        sink.begin(sent)?;
        if verb == Verb::Death && !self.sender(id).born {
            sink.distrust(None);
        }
        for (&other, sender) in self.senders.iter_mut().filter(|(other, sender)| **other == id || sender.node == id) {
            *sender = Sender { node: sender.node, next_seq: sender.next_seq, asked: sender.asked, ..Sender::default() };
            sink.distrust(Some(other));
        }
        Ok(())
    }

    fn ask_rebirth(&mut self, topic: Topic, arrival: Option<Instant>) {
        let (node, now) = (self.sender(topic.id(None)), arrival.unwrap_or_default());
        if node.asked.is_none_or(|asked| !(asked..asked + REBIRTH_PAUSE).contains(&now)) {
            node.asked = Some(now);
            self.rebirth = Some(Rebirth::new(topic.for_commands(), now));
        }
    }

    /// The requests to all the nodes that are not known to be dead.
    pub fn ask_all(&mut self, now: Instant) -> Vec<Rebirth> {
        let ask = |node: &mut Sender| {
            let topic = node.command_topic.clone()?;
            node.asked = Some(now);
            Some(Rebirth::new(topic, now))
        };
        self.senders.values_mut().filter_map(ask).collect()
    }
}

impl Rebirth {
    fn new(topic: String, now: Instant) -> Self {
        let request = Metric {
            name: Some("Node Control/Rebirth".into()),
            datatype: Some(BOOLEAN),
            value: Some(Datum::Boolean(true)),
            ..Metric::default()
        };
        let timestamp = u64::try_from(now.as_nanos() / 1_000_000).ok();
        let payload = Payload { timestamp, metrics: vec![request.encode_to_vec().into()], ..Payload::default() };
        Self { topic, payload: payload.encode_to_vec() }
    }
}

fn session(payload: &Payload) -> Result<Option<String>> {
    for metric in &payload.metrics {
        if let Metric { name: Some(name), value: Some(value @ (Datum::Int(_) | Datum::Long(_))), .. } =
            decode(metric.clone())?
            && name == "bdSeq"
        {
            return Ok(value.text(None));
        }
    }
    Ok(None)
}

/// Reads the metrics of one message.
struct Metrics<'a> {
    sender: &'a mut Sender,
    id: SenderId,
    prefixes: &'a [&'a str],
    is_birth: bool,
    sent: When<'a>,
}

impl Metrics<'_> {
    fn read(&mut self, mut metric: Metric, sink: &mut impl Sink) -> Result<()> {
        let name = metric.name.take().filter(|name| !name.is_empty());
        let name = name.or_else(|| self.sender.names.get(&metric.alias?).cloned());
        let when = match metric.timestamp {
            // A birth gives the values that hold now, and history says nothing of the present.
            Some(millis) if !self.is_birth && !metric.is_historical => When::UnixMillis(millis),
            _ => self.sent,
        };
        sink.begin(when)?;
        let Some(name) = name else {
            // With no birth, an alias could stand for any tag whose sender is not yet known.
            if !self.sender.born && !std::mem::replace(&mut self.sender.obscure, true) {
                sink.distrust(None);
            }
            return Ok(());
        };
        let alias = metric.alias;
        if self.put(&name, metric, 1, sink)?
            && self.is_birth
            && let Some(alias) = alias
        {
            self.sender.names.insert(alias, name);
        }
        match self.sender.names.len().max(self.sender.datatypes.len()) {
            ..=MOST_KEPT => Ok(()),
            _ => {
                *self.sender = Sender { node: self.sender.node, ..Sender::default() };
                Err(Error::input(format!("the birth has more than {MOST_KEPT} metrics to keep")))
            }
        }
    }

    /// Whether the metric, or any member of it, is wanted.
    fn put(&mut self, name: &str, metric: Metric, depth: usize, sink: &mut impl Sink) -> Result<bool> {
        if depth > MAX_DEPTH || name.len() > LONGEST_PART {
            let limits = format!("nested more than {MAX_DEPTH} deep, or its name is over {LONGEST_PART} bytes");
            return Err(Error::input(format!("the metric `{}` is {limits}", Excerpted(name))));
        }
        let good = metric.is_good();
        if let Some(Datum::Template(template)) = metric.value {
            let mut wanted = false;
            for member in template.metrics.into_iter().filter(|_| !template.is_definition) {
                let mut member: Metric = decode(member)?;
                member.is_null |= !good;
                member.is_historical |= metric.is_historical;
                let name = format!("{name}/{}", member.name.as_deref().unwrap_or_default());
                wanted |= self.put(&name, member, depth + 1, sink)?;
            }
            return Ok(wanted);
        }
        let tag = TagName { name, prefixes: self.prefixes, sender: Some(self.id) };
        if !sink.wants(tag) {
            sink.pass_over(tag);
            return Ok(false);
        }
        if metric.is_historical {
            // The tag changed while no one was told.
            sink.lose();
            return sink.put(Says::Heartbeat).map(|()| true);
        }
        if let Some(datatype) = metric.datatype.filter(|_| self.is_birth) {
            self.sender.datatypes.insert(name.to_owned(), datatype);
        }
        let datatype = metric.datatype.or_else(|| self.sender.datatypes.get(name).copied());
        let text = metric.value.filter(|_| good).and_then(|value| value.text(datatype));
        sink.put(Says::Tag(tag, text.as_deref().map_or(Value::Bad, Value::Text))).map(|()| true)
    }
}
