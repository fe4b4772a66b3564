//! The thread that async tasks run on.

use tokio::runtime::Runtime;

use crate::error::{Error, Result};

pub(crate) fn runtime() -> Result<Runtime> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    runtime.map_err(|cause| Error::input(format!("cannot start a thread: {cause}")))
}
