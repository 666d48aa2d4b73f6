//! HTTP on the loopback address: the page's files, and JSON under `/api/`.

use std::convert::Infallible;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper::header::HeaderValue;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::json;
use tokio::time::{sleep, timeout};

use super::guard::{Token, is_local};
use super::{ReviewService, hold, page};
use crate::runtime::wait;
use crate::{Error, Observer};

const BODY_BYTES: usize = 256 << 10;
const BODY_PATIENCE: Duration = Duration::from_secs(30);
/// How often the server looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(100);

/// Those of every response.
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

type Response = hyper::Response<Full<Bytes>>;

pub(crate) struct Server {
    listener: TcpListener,
    token: Token,
}

impl Server {
    /// Port 0 is any free one.
    pub fn bind(port: u16) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .with_context(|| format!("cannot listen on port {port}"))?;
        listener.set_nonblocking(true)?;
        Ok(Self {
            listener,
            token: Token::random(),
        })
    }

    /// The token follows the `#`, which a browser never sends.
    pub fn address(&self) -> Result<String> {
        let (socket, token) = (self.listener.local_addr()?, self.token.as_str());
        Ok(format!("http://{socket}/#token={token}"))
    }

    /// Serves until the observer asks to stop.
    pub fn serve(self, service: ReviewService, observer: &dyn Observer) -> Result<()> {
        let (service, token) = (Arc::new(service), Arc::new(self.token));
        wait(async {
            let listener = tokio::net::TcpListener::from_std(self.listener)?;
            while !observer.should_stop() {
                let stream = match timeout(POLL, listener.accept()).await {
                    Ok(Ok((stream, _))) => stream,
                    // Such as too many open files, which passes.
                    Ok(Err(_)) => {
                        sleep(POLL).await;
                        continue;
                    }
                    Err(_) => continue,
                };
                let _ = stream.set_nodelay(true);
                let (service, token) = (Arc::clone(&service), Arc::clone(&token));
                let service = service_fn(move |request| {
                    let (service, token) = (Arc::clone(&service), Arc::clone(&token));
                    async move { Ok::<_, Infallible>(respond(request, service, &token).await) }
                });
                tokio::spawn(
                    http1::Builder::new()
                        .timer(TokioTimer::new())
                        .serve_connection(TokioIo::new(stream), service),
                );
            }
            anyhow::Ok(())
        })?;
        // A save that has begun is finished.
        drop(hold(&service.saving));
        Ok(())
    }
}

async fn respond(
    request: Request<Incoming>,
    service: Arc<ReviewService>,
    token: &Token,
) -> Response {
    let (head, body) = request.into_parts();
    if !is_local(&head.headers) {
        let reason = "only the review page itself may ask, at 127.0.0.1 or localhost";
        return refusal(StatusCode::FORBIDDEN, reason);
    }
    let Some(name) = head.uri.path().strip_prefix("/api/").map(str::to_owned) else {
        return match page::file(head.uri.path()) {
            Some((media_type, content)) => response(StatusCode::OK, media_type, content.into()),
            None => refusal(StatusCode::NOT_FOUND, "there is no such page"),
        };
    };
    if !token.is_in(&head.headers) {
        let reason =
            "the token is missing or wrong; open the address that `ecglake review` printed";
        return refusal(StatusCode::UNAUTHORIZED, reason);
    }
    if head.method != Method::POST {
        return refusal(StatusCode::METHOD_NOT_ALLOWED, "requests for data are POST");
    }
    let body = match timeout(BODY_PATIENCE, Limited::new(body, BODY_BYTES).collect()).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            let reason = format!("a request may have {} KiB", BODY_BYTES >> 10);
            return refusal(StatusCode::PAYLOAD_TOO_LARGE, &reason);
        }
        _ => return refusal(StatusCode::BAD_REQUEST, "the request did not arrive whole"),
    };
    let answer = move || service.answer(&name, &body).map(|value| value.to_string());
    let answer = tokio::task::spawn_blocking(answer).await;
    match answer.map(|answer| answer.map_err(Error::from)) {
        Ok(Ok(text)) => response(StatusCode::OK, "application/json", text.into()),
        Ok(Err(Error::Usage(reason))) => refusal(StatusCode::BAD_REQUEST, &reason),
        Ok(Err(error)) => refusal(StatusCode::CONFLICT, &error.to_string()),
        Err(_) => refusal(
            StatusCode::INTERNAL_SERVER_ERROR,
            "ecglake failed through a fault of its own; please report it",
        ),
    }
}

fn refusal(status: StatusCode, reason: &str) -> Response {
    let body = json!({"error": reason}).to_string();
    response(status, "application/json", body.into())
}

fn response(status: StatusCode, media_type: &'static str, body: Bytes) -> Response {
    let mut response = Response::new(Full::new(body));
    *response.status_mut() = status;
    for (name, value) in HEADERS.into_iter().chain([("content-type", media_type)]) {
        (response.headers_mut()).insert(name, HeaderValue::from_static(value));
    }
    response
}
