//! Writes a broker's messages to a capture.

use std::io::Write;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, watch};
use tracing::{info, warn};

use super::clock::wall_clock;
use super::mqtt::link::{LinkEvent, keep_up};
use super::mqtt::{Incoming, Message, Options, Session};
use super::runtime::runtime;
use crate::error::{Error, Result};
use crate::records::{MAX_BYTES, Spelling};
use crate::text::{Printable, listed};
use crate::time::{Duration, TimeUnit};

/// In hexadecimal, and with its envelope, a payload of this size still fits a line of a log.
const MAX_PAYLOAD: usize = MAX_BYTES / 2 - 4096;
const INBOX: usize = 1024;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub duration: Option<Duration>,
    pub count: Option<u64>,
}

/// Records until a limit or a signal, and returns how many messages there were. `open` is called once the broker has
/// let us in. Where messages may be missing, the capture says so.
pub(crate) fn record(
    options: Options,
    filters: &[String],
    limits: Limits,
    open: impl FnOnce() -> Result<Box<dyn Write>>,
) -> Result<u64> {
    let runtime = runtime()?;
    // A wrong address or password ends the command. Later failures are tried again.
    Session::connect(&options, &runtime)?.close();
    let mut out = open()?;
    let unwritten = |cause| Error::input(format!("cannot write the capture: {cause}"));
    let ((_settings, watched), (sender, mut events)) = (watch::channel((options, MAX_PAYLOAD)), mpsc::channel(INBOX));
    runtime.spawn(keep_up(watched, sender));
    runtime.block_on(async {
        let catch = |kind| signal(kind).map_err(|cause| Error::input(format!("cannot catch signals: {cause}")));
        let (mut terminate, mut interrupt) = (catch(SignalKind::terminate())?, catch(SignalKind::interrupt())?);
        let mut end =
            std::pin::pin!(tokio::time::sleep(limits.duration.map_or(std::time::Duration::MAX, Duration::to_std)));
        let (mut link, mut count, mut granted, mut has_begun) = (None, 0, 0, false);
        while limits.count.is_none_or(|most| count < most) {
            let event = tokio::select! {
                Some(event) = events.recv() => event,
                _ = terminate.recv() => break,
                _ = interrupt.recv() => break,
                () = &mut end => break,
            };
            match event {
                LinkEvent::Up { client, .. } => {
                    link.insert(client).subscribe(filters);
                    granted = 0;
                }
                LinkEvent::Down => link = None,
                LinkEvent::Incoming(Incoming::Subscribed(Err(why))) => {
                    let filter = &filters[granted % filters.len()];
                    return Err(Error::input(format!("the broker refused the subscription to `{filter}`: {why}")));
                }
                LinkEvent::Incoming(Incoming::Subscribed(Ok(_))) => {
                    granted += 1;
                    if granted == filters.len() {
                        info!("recording {}", Printable(&listed(filters)));
                        if std::mem::replace(&mut has_begun, true) {
                            writeln!(out, "{}", gap_line()).map_err(unwritten)?;
                        }
                    }
                }
                LinkEvent::Incoming(Incoming::Message(message)) => {
                    // One filter's messages may come before the next filter is granted.
                    if has_begun && granted < filters.len() {
                        writeln!(out, "{}", gap_line()).map_err(unwritten)?;
                    }
                    writeln!(out, "{}", line_of(&message)).map_err(unwritten)?;
                    link.iter().zip(message.packet).for_each(|(client, packet)| client.acknowledge(packet));
                    count += 1;
                }
                LinkEvent::Incoming(_) => {}
            }
            if events.is_empty() {
                out.flush().map_err(unwritten)?;
            }
        }
        out.flush().map_err(unwritten).map(|()| count)
    })
}

fn arrival() -> String {
    Spelling::UTC_MILLIS.write_json(wall_clock().floor(TimeUnit::Ms))
}

fn gap_line() -> String {
    format!("{{\"tst\": {}, \"kind\": \"gap\"}}", arrival())
}

/// As `mosquitto_sub -F %j` would write it, but with a binary payload in hexadecimal.
fn line_of(Message { topic, payload, retained, .. }: &Message) -> String {
    let Ok(payload) = payload else {
        warn!(
            "a message on `{}` is larger than {MAX_PAYLOAD} bytes, so the capture has a gap in its place",
            Printable(topic)
        );
        return gap_line();
    };
    let text =
        str::from_utf8(payload).ok().filter(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()));
    let payload = match text {
        Some(text) => format!("\"payload\": {}", serde_json::Value::from(text)),
        None => {
            format!("\"payload_hex\": \"{}\"", payload.iter().map(|byte| format!("{byte:02x}")).collect::<String>())
        }
    };
    let topic = serde_json::Value::from(topic.as_str());
    format!("{{\"tst\": {}, \"topic\": {topic}, \"retain\": {}, {payload}}}", arrival(), u8::from(*retained))
}
