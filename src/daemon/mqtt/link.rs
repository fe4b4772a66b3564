//! Keeps the daemon connected, with a back-off between tries.

use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};
use tracing::warn;

use super::connection::Connection;
use super::{Client, Greeting, Incoming, Options, Url};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// A connection that ends sooner than this counts as a failed try.
const SETTLED: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(crate) enum LinkEvent {
    Up { client: Client, greeting: Greeting, url: Url, settings: Box<Settings> },
    Incoming(Incoming),
    Down,
}

/// How to connect, and the largest payload to pass on.
pub(crate) type Settings = (Options, usize);

/// Runs until `settings` or `events` is closed. New settings hold from the next connection.
pub(crate) async fn keep_up<E: From<LinkEvent>>(mut settings: watch::Receiver<Settings>, events: mpsc::Sender<E>) {
    let (mut pause, mut node) = (FIRST_PAUSE, 0);
    loop {
        let (options, max_payload) = settings.borrow_and_update().clone();
        let (url, mut connected) = (&options.url.0[node % options.url.0.len()], None);
        let failure = match Connection::open(&options, url, max_payload).await {
            Ok((client, mut connection, greeting)) => {
                connected = Some(Instant::now());
                let mut event = LinkEvent::Up {
                    client,
                    greeting,
                    url: url.clone(),
                    settings: (options.clone(), max_payload).into(),
                };
                loop {
                    if events.send(event.into()).await.is_err() {
                        return;
                    }
                    match connection.next().await {
                        Ok(Some(incoming)) => event = LinkEvent::Incoming(incoming),
                        ended => break ended.err(),
                    }
                }
            }
            Err(failure) => Some(failure),
        };
        if connected.is_some() && events.send(LinkEvent::Down.into()).await.is_err() {
            return;
        }
        if connected.is_some_and(|since| since.elapsed() > SETTLED) {
            pause = FIRST_PAUSE;
        }
        if let Some(failure) = failure {
            let what = if connected.is_some() { "lost the connection to" } else { "cannot connect to" };
            let rival = connected.is_some() && pause > 4 * FIRST_PAUSE;
            let failure =
                if rival { failure.help("check that no other client has the same `client_id`") } else { failure };
            warn!("{what} {url}: {}", failure.one_line());
        }
        // A node that lets us in and then keeps failing is left too.
        if connected.is_none() || pause > 4 * FIRST_PAUSE {
            node += 1;
        }
        // Each node is tried before there is a pause.
        if connected.is_none() && !node.is_multiple_of(options.url.0.len()) {
            continue;
        }
        // A random share keeps many daemons from all coming back at once.
        match tokio::time::timeout(pause.mul_f64(0.5 + fastrand::f64() / 2.0), settings.changed()).await {
            Ok(Ok(())) => pause = FIRST_PAUSE,
            Ok(Err(_)) => return,
            Err(_) => pause = (2 * pause).min(LONGEST_PAUSE),
        }
    }
}
