//! The status page, its JSON, `/metrics`, `/healthz` and `/readyz`. Nothing here changes anything.

use std::net::{SocketAddr, TcpListener};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::extract::{FromRequestParts, Query, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use tokio::runtime::Runtime;

use super::LiveStatus;
use super::metrics::Metrics;
use super::status::{self, Selection, Status};
use crate::error::{Error, Result};

/// What there is to show once the daemon has loaded.
#[derive(Clone)]
struct Loaded {
    live_status: Arc<LiveStatus>,
    metrics: Arc<Metrics>,
}

type Shared = Arc<OnceLock<Loaded>>;

/// Until the state is read, an answer would lack the standing alarms, and so look like health.
impl FromRequestParts<Shared> for Loaded {
    type Rejection = (StatusCode, &'static str);

    async fn from_request_parts(_: &mut Parts, shared: &Shared) -> Result<Self, Self::Rejection> {
        shared.get().cloned().ok_or((StatusCode::SERVICE_UNAVAILABLE, "loading\n"))
    }
}

pub(super) struct Server {
    /// Where it listens, which matters if the port was left to the system.
    pub address: SocketAddr,
    shared: Shared,
}

impl Server {
    pub fn start(address: SocketAddr, runtime: &Runtime) -> Result<Self> {
        let listener = TcpListener::bind(address).map_err(|cause| {
            Error::input(format!("cannot listen on {address}: {cause}")).help("choose another `listen` under [http]")
        })?;
        let shared = Shared::default();
        let routes = Router::new()
            .route("/", get(page))
            .route("/refresh.js", get(([(header::CONTENT_TYPE, "text/javascript; charset=utf-8")], status::SCRIPT)))
            .route("/api/status", get(status_json))
            .route("/metrics", get(scrape))
            .route("/healthz", get("ok\n"))
            .route("/readyz", get(readiness))
            .with_state(shared.clone());
        let start = || {
            let (address, _inside) = (listener.local_addr()?, runtime.enter());
            listener.set_nonblocking(true)?;
            runtime.spawn(axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).into_future());
            Ok(Self { address, shared })
        };
        start().map_err(|cause: std::io::Error| Error::input(format!("cannot serve HTTP: {cause}")))
    }

    /// Ends the time in which only `/healthz` answers 200.
    pub fn show(self, live_status: Arc<LiveStatus>, metrics: Arc<Metrics>) {
        self.shared.get_or_init(|| Loaded { live_status, metrics });
    }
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

async fn page(State(shared): State<Shared>, Query(selection): Query<Selection>) -> Response {
    let Some(Loaded { live_status, .. }) = shared.get().cloned() else {
        return (StatusCode::SERVICE_UNAVAILABLE, [(header::REFRESH, "1")], Html(status::loading_page()))
            .into_response();
    };
    let page = off_the_runtime("text/html; charset=utf-8", move || Status::of(&live_status, selection).page());
    page.await.into_response()
}

async fn status_json(Loaded { live_status, .. }: Loaded, Query(selection): Query<Selection>) -> impl IntoResponse {
    off_the_runtime("application/json", move || Status::of(&live_status, selection).json()).await
}

async fn scrape(Loaded { live_status, metrics }: Loaded) -> impl IntoResponse {
    off_the_runtime("text/plain; version=0.0.4; charset=utf-8", move || metrics.render(&live_status)).await
}

async fn readiness(Loaded { live_status, .. }: Loaded) -> (StatusCode, &'static str) {
    match live_status.ready.load(Relaxed) {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "not subscribed\n"),
    }
}
