//! `/metrics`, `/healthz` and `/readyz`. Nothing here changes anything.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::runtime::Runtime;

use super::Board;
use super::metrics::Metrics;
use crate::error::{Error, Result};

#[derive(Clone)]
struct Shared {
    board: Arc<Board>,
    metrics: Arc<Metrics>,
}

pub(super) fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|cause| {
        Error::input(format!("cannot listen on {address}: {cause}")).help("choose another `listen` under [http]")
    })
}

/// Says where it listens, which matters if the port was left to the system.
pub(super) fn serve(
    listener: TcpListener,
    board: Arc<Board>,
    metrics: Arc<Metrics>,
    runtime: &Runtime,
) -> Result<SocketAddr> {
    let routes = Router::new()
        .route("/metrics", get(scrape))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .with_state(Shared { board, metrics });
    let start = || {
        let (address, _inside) = (listener.local_addr()?, runtime.enter());
        listener.set_nonblocking(true)?;
        runtime.spawn(axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).into_future());
        Ok(address)
    };
    start().map_err(|cause: std::io::Error| Error::input(format!("cannot serve HTTP: {cause}")))
}

async fn scrape(State(Shared { board, metrics }): State<Shared>) -> Result<impl IntoResponse, StatusCode> {
    // With many plants this takes long enough to hold up the connection to the broker.
    let text = tokio::task::spawn_blocking(move || metrics.render(&board)).await;
    let text = text.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

async fn readiness(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    match shared.board.ready.load(Relaxed) {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "not subscribed\n"),
    }
}
