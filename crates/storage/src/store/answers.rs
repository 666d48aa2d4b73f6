//! Answers that S3 documents and `object_store` misreads, put right before it sees them.

use async_trait::async_trait;
use http::{Method, StatusCode};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};

use super::keys;

/// Codes that come with the status 400, and for which another try may succeed.
const TRANSIENT_CODES: [&str; 8] = [
    "IncompleteBody",
    "PriorRequestNotComplete",
    "RequestLimitExceeded",
    "RequestTimeout",
    "RequestTimeoutException",
    "SlowDown",
    "Throttling",
    "ThrottlingException",
];

/// An object lies in a storage class from which it cannot be read at once.
#[derive(Debug, thiserror::Error)]
#[error("the object is archived (InvalidObjectState); restore it first")]
pub struct Archived;

impl Archived {
    pub fn is_cause_of(error: &object_store::Error) -> bool {
        let first: &(dyn std::error::Error + 'static) = error;
        std::iter::successors(Some(first), |cause| cause.source()).any(|cause| cause.is::<Self>())
    }
}

#[derive(Debug)]
pub(super) struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = ReqwestConnector::default().connect(options)?;
        Ok(HttpClient::new(Corrected(client)))
    }
}

#[derive(Debug)]
struct Corrected(HttpClient);

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    List,
    /// A copy, or the end of a multipart upload. S3 sends the status 200 before
    /// it does the work, so only the body tells whether that succeeded.
    Lengthy,
    Other,
}

impl Operation {
    fn of(request: &HttpRequest) -> Self {
        let query = request.uri().query().unwrap_or_default();
        let has = |name: &str| query.split('&').any(|pair| pair.starts_with(name));
        if request.method() == Method::GET && has("list-type=") {
            Self::List
        } else if request.headers().contains_key("x-amz-copy-source")
            || request.method() == Method::POST && has("uploadId=")
        {
            Self::Lengthy
        } else {
            Self::Other
        }
    }
}

#[async_trait]
impl HttpService for Corrected {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let operation = Operation::of(&request);
        let response = self.0.execute(request).await?;
        let status = response.status();
        if !(status.is_client_error() || status.is_success() && operation != Operation::Other) {
            return Ok(response);
        }
        let (mut head, body) = response.into_parts();
        let broke_off = |error| HttpError::new(HttpErrorKind::Interrupted, error);
        let body = body.bytes().await.map_err(broke_off)?;
        let mut body = String::from_utf8_lossy(&body).into_owned();
        if status.is_success() && operation == Operation::List {
            body = keys::disguise_all(&body);
        } else if error_code(&body) == Some("InvalidObjectState") {
            return Err(HttpError::new(HttpErrorKind::Unknown, Archived));
        } else if is_transient(status, &body) {
            // `object_store` repeats the request for this status, with its back-off and limits.
            head.status = StatusCode::SERVICE_UNAVAILABLE;
        }
        Ok(HttpResponse::from_parts(head, body.into()))
    }
}

fn error_code(body: &str) -> Option<&str> {
    Some(body.split_once("<Code>")?.1.split_once("</Code>")?.0.trim())
}

/// A success is here the answer to a lengthy operation.
fn is_transient(status: StatusCode, body: &str) -> bool {
    match error_code(body) {
        code if status.is_success() => code.is_some() || !body.contains("</ETag>"),
        // Two requests for one key met. A key that exists gives 412.
        _ if status == StatusCode::CONFLICT => true,
        code => code.is_some_and(|code| TRANSIENT_CODES.contains(&code)),
    }
}
