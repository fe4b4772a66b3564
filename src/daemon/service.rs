//! Living as a service: the log, signals, and systemd.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

use super::engine::Event;
use super::{Handle, Setup};
use crate::error::{Error, Result};

/// Logs to standard error. `CODIAG_LOG` overrides `level`. Libraries stay silent, since some log whole packets.
pub(crate) fn start_log(level: &str) {
    let chosen = std::env::var("CODIAG_LOG").ok().filter(|it| it.parse::<tracing::Level>().is_ok());
    let filter = EnvFilter::new(format!("codiag={}", chosen.as_deref().unwrap_or(level)));
    let colours = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    log.with_target(false).with_ansi(colours).log_internal_errors(false).init();
}

/// An error for a log, where each entry is one line. It shows no line of any file.
pub(crate) fn one_line(error: &Error) -> String {
    let text = error.to_string();
    let lines = text.lines().filter(|line| !line.starts_with("  |"));
    lines.map(|line| line.strip_prefix("  help: ").unwrap_or(line)).collect::<Vec<_>>().join("; ")
}

/// SIGTERM, SIGINT and SIGHUP, caught from when this is made.
pub(crate) struct Signals([tokio::signal::unix::Signal; 3]);

impl Signals {
    pub fn catch(runtime: &Runtime) -> Result<Self> {
        let _inside = runtime.enter();
        let catch = |kind| signal(kind).map_err(|cause| Error::input(format!("cannot catch signals: {cause}")));
        Ok(Self([catch(SignalKind::terminate())?, catch(SignalKind::interrupt())?, catch(SignalKind::hangup())?]))
    }

    /// Stops the daemon on SIGTERM or SIGINT, and gives it `config` anew on SIGHUP.
    pub async fn serve(self, config: PathBuf, handle: Handle) {
        let [mut terminate, mut interrupt, mut hangup] = self.0;
        let reloads = async {
            while hangup.recv().await.is_some() {
                let config = config.clone();
                // The old setup keeps running while the new diagnosers are built.
                let loaded = tokio::task::spawn_blocking(move || {
                    let mut setup = Setup::load(&config)?;
                    setup.assure().map_or(Ok(Box::new(setup)), Err)
                })
                .await;
                handle.send(Event::Reload(loaded.unwrap_or_else(|cause| Err(Error::input(cause.to_string()))))).await;
            }
        };
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            () = reloads => {}
        }
        handle.stop().await;
    }
}

/// Outside systemd this does nothing.
pub(super) fn notify(state: NotifyState) {
    let _ = sd_notify::notify(&[state]);
}

/// Tells systemd that the engine still gets through its work.
pub(super) struct Watchdog {
    period: Option<Duration>,
    fed: Instant,
}

impl Watchdog {
    pub fn new() -> Self {
        Self { period: sd_notify::watchdog_enabled().map(|limit| limit / 3), fed: Instant::now() }
    }

    pub fn due(&self) -> Option<Instant> {
        self.period.map(|period| self.fed + period)
    }

    pub fn feed(&mut self) {
        if self.due().is_some_and(|due| due <= Instant::now()) {
            self.fed = Instant::now();
            notify(NotifyState::Watchdog);
        }
    }
}
