//! Commands to a daemon, over a socket in its state folder. Only the daemon's user and root may send them.

use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::runtime::Runtime;
use tracing::warn;

use super::config::Config;
use super::handle::Event;
use super::reloader::Reloader;
use super::state::{AdminCommand, State, Store};
use super::{Handle, Setup};
use crate::error::{Error, Result};

const SOCKET: &str = "control.sock";
const MAX_REQUEST_BYTES: u64 = 64 << 10;
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Request {
    Reload,
    #[serde(untagged)]
    Admin(AdminCommand),
}

/// The text to print, or why there is none.
type Answer = Result<String, String>;

/// The caller holds the folder's lock, so any socket there is left from a crash.
pub(super) fn listen(folder: &Path, handle: &Handle, reloader: &Arc<Reloader>, runtime: &Runtime) {
    let (path, handle, reloader, _inside) = (folder.join(SOCKET), handle.clone(), reloader.clone(), runtime.enter());
    let _ = std::fs::remove_file(&path);
    let private = |listener| std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).map(|()| listener);
    match UnixListener::bind(&path).and_then(private) {
        Ok(listener) => drop(runtime.spawn(async move {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => drop(tokio::spawn(serve(stream, handle.clone(), reloader.clone()))),
                    Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
                }
            }
        })),
        Err(cause) => warn!(
            "`codiag reload` will not work, and `records`, `clear` and `forget` only while the daemon is stopped: {}",
            Error::io("create", &path, cause)
        ),
    }
}

async fn serve(mut stream: UnixStream, handle: Handle, reloader: Arc<Reloader>) -> io::Result<()> {
    let mut bytes = Vec::new();
    tokio::time::timeout(TIMEOUT, (&mut stream).take(MAX_REQUEST_BYTES).read_to_end(&mut bytes)).await??;
    let answer = match serde_json::from_slice(&bytes)? {
        Request::Reload => reloader.reload().await,
        Request::Admin(command) => handle.ask(|reply| Event::Admin(command, reply)).await,
    };
    let answer: Answer = answer.map_err(|error| error.one_line());
    tokio::time::timeout(TIMEOUT, stream.write_all(&serde_json::to_vec(&answer)?)).await?
}

/// `None` if no daemon listens in `folder`.
fn ask(folder: &Path, request: &Request) -> Result<Option<String>> {
    use io::ErrorKind::{ConnectionRefused, InvalidInput, NotFound};
    let path = folder.join(SOCKET);
    let ask = |mut stream: std::os::unix::net::UnixStream| {
        // Building and checking a model takes as long as the config allows.
        stream.set_read_timeout(matches!(request, Request::Admin(_)).then_some(TIMEOUT))?;
        stream.write_all(&serde_json::to_vec(request)?)?;
        stream.shutdown(std::net::Shutdown::Write)?;
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes)?;
        Ok(serde_json::from_slice::<Answer>(&bytes)?)
    };
    match std::os::unix::net::UnixStream::connect(&path).and_then(ask) {
        Ok(answer) => answer.map(Some).map_err(Error::input),
        Err(cause) if matches!(cause.kind(), NotFound | ConnectionRefused | InvalidInput) => Ok(None),
        Err(cause) => Err(Error::io("use", &path, cause)),
    }
}

/// Sends a command to the daemon of this config. If none is running, it is carried out on the stored state.
pub(crate) fn send(config: &Path, command: AdminCommand) -> Result<String> {
    let folder = Config::read(config)?.0.state_dir;
    match ask(&folder, &Request::Admin(command.clone()))? {
        Some(answer) => Ok(answer),
        None if !Store::exists(&folder) => {
            Err(Error::input(format!("no daemon has left its state in {}", folder.display())))
        }
        None => State::recover(Arc::new(Setup::load(config)?), Store::open(&folder)?)?.execute(&command)?.0,
    }
}

/// Has the daemon of this config read it again, and waits for what comes of that.
pub(crate) fn reload(config: &Path) -> Result<String> {
    let folder = Config::read(config)?.0.state_dir;
    ask(&folder, &Request::Reload)?.ok_or_else(|| {
        Error::input(format!("no daemon listens in {}", folder.display())).help("a new `state_dir` needs a restart")
    })
}
