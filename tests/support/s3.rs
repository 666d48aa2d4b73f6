//! A real S3 server on loopback, which can be made to misbehave.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;

use super::Scratch;

pub const KEY_ID: &str = "test-key";
pub const SECRET: &str = "test-secret";

/// What becomes of a request.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Served,
    /// Status 500, and no effect.
    Failed,
    /// The connection closes before the request has an effect.
    Dropped,
    /// The connection closes after it has had its effect.
    Unanswered,
    /// This status with an error of this code, and no effect.
    Refused(u16, &'static str),
    /// A listing holds these keys, in this order, in pages of three.
    Listed(&'static [&'static str]),
}

fn answer(status: u16, body: String) -> Option<hyper::Response<s3s::Body>> {
    let response = hyper::Response::builder().status(status);
    response.body(body.into()).ok()
}

fn listing(keys: &[&str], query: &str, bucket: &std::path::Path) -> String {
    let pairs = || url::form_urlencoded::parse(query.as_bytes());
    let value = |name| Some(pairs().find(|(own, _)| own == name)?.1.into_owned());
    let prefix = value("prefix").unwrap_or_default();
    let keys = Vec::from_iter(keys.iter().filter(|key| key.starts_with(&prefix)));
    let start = value("continuation-token").map_or(0, |token| token.parse().unwrap());
    let mut xml = String::from("<ListBucketResult>");
    for key in keys.iter().skip(start).take(3) {
        let file = bucket.join(key).metadata().ok().filter(|it| it.is_file());
        let size = file.map_or(0, |file| file.len());
        let key = key.replace('&', "&amp;").replace('\u{1}', "&#x1;");
        xml += &format!(
            "<Contents><Key>{key}</Key><Size>{size}</Size>\
             <LastModified>2020-01-01T00:00:00Z</LastModified></Contents>"
        );
    }
    if start + 3 < keys.len() {
        xml += &format!(
            "<NextContinuationToken>{}</NextContinuationToken>",
            start + 3
        );
    }
    xml + "</ListBucketResult>"
}

type Rule = Box<dyn FnMut(&str) -> Fate + Send>;

pub struct Server {
    pub endpoint: String,
    /// The bucket `bucket`, in which each object is a file.
    pub bucket: PathBuf,
    rule: Arc<Mutex<Rule>>,
    under_way: Arc<tokio::sync::RwLock<()>>,
    _runtime: tokio::runtime::Runtime,
}

impl Server {
    /// Starts a server, and points the scratch folder's commands to it.
    pub fn start(scratch: &mut Scratch) -> Self {
        let bucket = scratch.path("s3/bucket");
        std::fs::create_dir_all(&bucket).unwrap();
        let mut builder = s3s::service::S3ServiceBuilder::new(
            s3s_fs::FileSystem::new(scratch.path("s3")).unwrap(),
        );
        builder.set_auth(s3s::auth::SimpleAuth::from_single(KEY_ID, SECRET));
        let service = builder.build();

        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .enable_all()
            .build()
            .unwrap();
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let rule: Arc<Mutex<Rule>> = Arc::new(Mutex::new(Box::new(|_| Fate::Served)));
        let under_way = Arc::new(tokio::sync::RwLock::new(()));
        let shared = (Arc::clone(&rule), Arc::clone(&under_way), bucket.clone());
        let handler = service_fn(move |request: hyper::Request<hyper::body::Incoming>| {
            let range = request
                .headers()
                .get("range")
                .or(request.headers().get("x-amz-copy-source"))
                .and_then(|range| range.to_str().ok())
                .unwrap_or_default();
            let fate = shared.0.lock().unwrap()(&format!(
                "{} {} {range}",
                request.method(),
                request.uri()
            ));
            let (service, under_way) = (service.clone(), Arc::clone(&shared.1));
            let bucket = shared.2.clone();
            // Like S3, it finishes a request whose client has gone.
            let served = tokio::spawn(async move {
                let _busy = under_way.read().await;
                match fate {
                    Fate::Served => Service::call(&service, request).await.ok(),
                    Fate::Failed => hyper::Response::builder()
                        .status(500)
                        .body(s3s::Body::empty())
                        .ok(),
                    Fate::Dropped => None,
                    Fate::Refused(status, code) => {
                        answer(status, format!("<Error><Code>{code}</Code></Error>"))
                    }
                    Fate::Listed(keys) => {
                        answer(200, listing(keys, request.uri().query()?, &bucket))
                    }
                    Fate::Unanswered => Service::call(&service, request).await.ok().and(None),
                }
            });
            async { served.await.ok().flatten().ok_or("dropped") }
        });
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let _ = socket.set_nodelay(true);
                let handler = handler.clone();
                tokio::spawn(async move {
                    Builder::new(TokioExecutor::new())
                        .serve_connection(TokioIo::new(socket), handler)
                        .await
                });
            }
        });

        scratch.env.extend([
            ("AWS_ENDPOINT_URL", endpoint.clone()),
            ("AWS_ACCESS_KEY_ID", KEY_ID.into()),
            ("AWS_SECRET_ACCESS_KEY", SECRET.into()),
        ]);
        Self {
            endpoint,
            bucket,
            rule,
            under_way,
            _runtime: runtime,
        }
    }

    /// Decides each request's fate from its method, path, and range or a copy's source.
    pub fn decide(&self, rule: impl FnMut(&str) -> Fate + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    /// Serves every request, and keeps a list of them.
    pub fn record(&self) -> Arc<Mutex<Vec<String>>> {
        let requests = Arc::new(Mutex::new(Vec::new()));
        let list = Arc::clone(&requests);
        self.decide(move |request| {
            list.lock().unwrap().push(request.to_owned());
            Fate::Served
        });
        requests
    }

    /// Waits for the requests under way.
    pub fn settle(&self) {
        drop(self.under_way.blocking_write());
    }
}
