//! Orders to a daemon, over a socket in its state folder. Whoever can write there may give them.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::runtime::Runtime;
use tokio::sync::oneshot;
use tracing::warn;

use super::config::Config;
use super::engine::Event;
use super::state::{Order, State, Store};
use super::{Handle, Setup};
use crate::error::{Error, Result};

const SOCKET: &str = "control.sock";
const MAX_ORDER_BYTES: u64 = 64 << 10;
const PATIENCE: Duration = Duration::from_secs(60);

/// The text to print, or why there is none.
type Answer = Result<String, String>;

/// The caller holds the folder's lock, so any socket there is left from a crash.
pub(super) fn listen(folder: &Path, handle: &Handle, runtime: &Runtime) {
    let (path, handle, _inside) = (folder.join(SOCKET), handle.clone(), runtime.enter());
    let _ = std::fs::remove_file(&path);
    let private = |listener| std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).map(|()| listener);
    match UnixListener::bind(&path).and_then(private) {
        Ok(listener) => drop(runtime.spawn(async move {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => {
                        drop(tokio::spawn(tokio::time::timeout(PATIENCE, serve(stream, handle.clone()))))
                    }
                    Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
                }
            }
        })),
        Err(cause) => warn!(
            "`records` and `clear` will work only while the daemon is stopped: {}",
            Error::io("create", &path, cause)
        ),
    }
}

async fn serve(mut stream: UnixStream, handle: Handle) -> std::io::Result<()> {
    let mut bytes = Vec::new();
    (&mut stream).take(MAX_ORDER_BYTES).read_to_end(&mut bytes).await?;
    let (reply, answer) = oneshot::channel();
    handle.send(Event::Order(serde_json::from_slice(&bytes)?, reply)).await;
    let answer = answer.await.unwrap_or_else(|_| Err(Error::input("the daemon is stopping")));
    let answer: Answer = answer.map_err(|error| error.one_line());
    stream.write_all(&serde_json::to_vec(&answer)?).await
}

/// Gives an order to the daemon of this config. If none is running, it is carried out on the stored state.
pub(crate) fn give(config: &Path, order: &Order) -> Result<String> {
    use std::io::ErrorKind::{ConnectionRefused, InvalidInput, NotFound};
    let folder = Config::read(config)?.0.state_dir;
    let path = folder.join(SOCKET);
    let ask = |mut stream: std::os::unix::net::UnixStream| {
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(&serde_json::to_vec(order)?)?;
        stream.shutdown(std::net::Shutdown::Write)?;
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes)?;
        Ok(serde_json::from_slice::<Answer>(&bytes)?)
    };
    match std::os::unix::net::UnixStream::connect(&path).and_then(ask) {
        Ok(answer) => answer.map_err(Error::input),
        Err(cause) if !matches!(cause.kind(), NotFound | ConnectionRefused | InvalidInput) => {
            Err(Error::io("use", &path, cause))
        }
        Err(_) if !Store::exists(&folder) => {
            Err(Error::input(format!("no daemon has left its state in {}", folder.display())))
        }
        Err(_) => State::recover(Arc::new(Setup::load(config)?), Store::open(&folder)?)?.obey(order)?.0,
    }
}
