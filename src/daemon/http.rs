//! The status page, its JSON, `/metrics`, `/healthz` and `/readyz`. Nothing here changes anything.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::Router;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::runtime::Runtime;

use super::LiveStatus;
use super::metrics::Metrics;
use super::status::{self, Selection, Status};
use crate::error::{Error, Result};

#[derive(Clone)]
struct Shared {
    live_status: Arc<LiveStatus>,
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
    live_status: Arc<LiveStatus>,
    metrics: Arc<Metrics>,
    runtime: &Runtime,
) -> Result<SocketAddr> {
    let routes = Router::new()
        .route("/", get(page))
        .route("/refresh.js", get(([(header::CONTENT_TYPE, "text/javascript; charset=utf-8")], status::SCRIPT)))
        .route("/api/status", get(status_json))
        .route("/metrics", get(scrape))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .with_state(Shared { live_status, metrics });
    let start = || {
        let (address, _inside) = (listener.local_addr()?, runtime.enter());
        listener.set_nonblocking(true)?;
        runtime.spawn(axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).into_future());
        Ok(address)
    };
    start().map_err(|cause: std::io::Error| Error::input(format!("cannot serve HTTP: {cause}")))
}

/// With many plants, writing an answer takes long enough to hold up the connection to the broker.
async fn off_the_runtime(kind: &'static str, write: impl FnOnce() -> String + Send + 'static) -> impl IntoResponse {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    tokio::task::spawn_blocking(write).await.map(|text| (headers, text)).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}

async fn page(State(shared): State<Shared>, Query(selection): Query<Selection>) -> impl IntoResponse {
    off_the_runtime("text/html; charset=utf-8", move || Status::of(&shared.live_status, selection).page()).await
}

async fn status_json(State(shared): State<Shared>, Query(selection): Query<Selection>) -> impl IntoResponse {
    off_the_runtime("application/json", move || Status::of(&shared.live_status, selection).json()).await
}

async fn scrape(State(Shared { live_status, metrics }): State<Shared>) -> impl IntoResponse {
    off_the_runtime("text/plain; version=0.0.4; charset=utf-8", move || metrics.render(&live_status)).await
}

async fn readiness(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    match shared.live_status.ready.load(Relaxed) {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "not subscribed\n"),
    }
}
