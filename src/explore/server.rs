//! HTTP on loopback. One thread answers all connections, and hands the computing to others.
//!
//! The page cancels work by closing the request's connection, as closing the tab does too.

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::{BodyExt, Either, Full, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Frame, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;

use super::explorer::Explorer;
use super::guard::Guard;
use super::routes::{self, Reply, TEXT};
use super::sharpen::{Update, sharpen};
use crate::failure::Failure;

/// For a request's body, and again for its head. It holds the values of well over a thousand sliders.
const MOST_REQUEST_BYTES: usize = 64 << 10;
/// Requests that compute at one time. A page makes three or four, and further ones wait.
const MOST_JOBS: usize = 8;
/// Updates that wait for a slow connection, before the work waits too.
const QUEUED_UPDATES: usize = 2;
/// When no connection can be accepted, as with too many open files, others need time to close.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

const HEADERS: [(HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
         img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

type Answer = Response<Either<Full<Bytes>, Updates>>;

pub(crate) struct Server {
    listener: TcpListener,
    address: SocketAddr,
    site: Arc<Site>,
}

struct Site {
    explorer: Explorer,
    guard: Guard,
}

impl Server {
    /// With port 0, the system picks a free one.
    pub(crate) fn bind(explorer: Explorer, port: u16) -> Result<Self, Failure> {
        let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .and_then(|listener| Ok((listener.local_addr()?, listener)));
        let (address, listener) = bound.map_err(|error| {
            Failure::Usage(format!(
                "cannot listen on port {port}: {error}. Choose another with --port, or leave that out"
            ))
        })?;
        Ok(Self { listener, address, site: Arc::new(Site { explorer, guard: Guard::new()? }) })
    }

    pub(crate) fn port(&self) -> u16 {
        self.address.port()
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/{}/", self.address, self.site.guard.token)
    }

    /// Serves until the process ends.
    pub(crate) fn serve(self) -> Result<Infallible, Failure> {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_all().max_blocking_threads(MOST_JOBS).build();
        (runtime.and_then(|runtime| runtime.block_on(self.accept())))
            .map_err(|error| Failure::Runtime(format!("cannot start the server: {error}")))
    }

    async fn accept(self) -> io::Result<Infallible> {
        self.listener.set_nonblocking(true)?;
        let listener = tokio::net::TcpListener::from_std(self.listener)?;
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            };
            // Otherwise the end of a picture would wait for the acknowledgement of its start.
            let _ = stream.set_nodelay(true);
            let site = self.site.clone();
            let service = service_fn(move |request| respond(site.clone(), request));
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new()).max_buf_size(MOST_REQUEST_BYTES);
            tokio::spawn(http.serve_connection(TokioIo::new(stream), service));
        }
    }
}

async fn respond(site: Arc<Site>, request: Request<Incoming>) -> Result<Answer, Infallible> {
    let mut response = answer(site, request).await.unwrap_or_else(|Refusal(status, text)| {
        let mut response = whole((TEXT, text.into()));
        *response.status_mut() = status;
        response
    });
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    Ok(response)
}

struct Refusal(StatusCode, String);

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        let status = match failure {
            Failure::Usage(_) => StatusCode::BAD_REQUEST,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(status, failure.to_string())
    }
}

async fn answer(site: Arc<Site>, request: Request<Incoming>) -> Result<Answer, Refusal> {
    let path = site.guard.admit(&request).map(String::from);
    let path = path.map_err(|why| Refusal(StatusCode::FORBIDDEN, why.into()))?;
    let missing = || Refusal(StatusCode::NOT_FOUND, "there is no such page".into());
    match *request.method() {
        Method::GET if path.is_empty() => Ok(redirect(&format!("/{}/", site.guard.token))),
        Method::GET => routes::get(&site.explorer, &path).map(whole).ok_or_else(missing),
        Method::POST if path == "/map" => map(site, &body(request).await?),
        Method::POST => {
            let (body, wanted) = (body(request).await?, Wanted::default());
            let (handler, stop) = (routes::post(&path).ok_or_else(missing)?, wanted.stop.clone());
            let reply = spawn_blocking(move || handler(&site.explorer, &body, &stop)).await;
            Ok(whole(reply.map_err(|error| Failure::Runtime(error.to_string()))??))
        }
        _ => Err(Refusal(StatusCode::METHOD_NOT_ALLOWED, "use GET or POST".into())),
    }
}

async fn body(request: Request<Incoming>) -> Result<Bytes, Refusal> {
    let too_large = || {
        let text = format!("a request may have at most {} KiB", MOST_REQUEST_BYTES >> 10);
        Refusal(StatusCode::PAYLOAD_TOO_LARGE, text)
    };
    if request.body().size_hint().lower() > MOST_REQUEST_BYTES as u64 {
        return Err(too_large());
    }
    match Limited::new(request.into_body(), MOST_REQUEST_BYTES).collect().await {
        Ok(body) => Ok(body.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(too_large()),
        Err(error) => Err(Refusal(StatusCode::BAD_REQUEST, error.to_string())),
    }
}

fn whole((media, bytes): Reply) -> Answer {
    typed(media, Either::Left(bytes.into()))
}

fn typed(media: &'static str, body: Either<Full<Bytes>, Updates>) -> Answer {
    let mut response = Response::new(body);
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media));
    response
}

/// The page's own paths are relative, so its address must end in a slash.
fn redirect(path: &str) -> Answer {
    let mut response = whole((TEXT, Vec::new()));
    *response.status_mut() = StatusCode::TEMPORARY_REDIRECT;
    response.headers_mut().extend(path.parse().ok().map(|path| (header::LOCATION, path)));
    response
}

/// Answers with a line of JSON for each [`Update`].
fn map(site: Arc<Site>, body: &[u8]) -> Result<Answer, Refusal> {
    let (request, wanted) = (routes::parse(body)?, Wanted::default());
    let ((sender, lines), stop) = (mpsc::channel(QUEUED_UPDATES), wanted.stop.clone());
    spawn_blocking(move || {
        let send = |update: Update| {
            let line = serde_json::to_string(&update).expect("an update is plain data") + "\n";
            // This fails only once the page has gone, and then `stop` is set.
            let _ = sender.blocking_send(line.into());
        };
        if !stop.load(Ordering::Relaxed)
            && let Err(failure) = sharpen(&site.explorer, &request, &stop, &send)
        {
            send(Update::Error { message: failure.to_string() });
        }
    });
    Ok(typed("application/x-ndjson", Either::Right(Updates { lines, _wanted: wanted })))
}

/// Lives as long as somebody waits for an answer, and then stops the work on it.
#[derive(Default)]
struct Wanted {
    stop: Arc<AtomicBool>,
}

impl Drop for Wanted {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

struct Updates {
    lines: mpsc::Receiver<Bytes>,
    _wanted: Wanted,
}

impl Body for Updates {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: std::pin::Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        self.lines.poll_recv(context).map(|line| line.map(|line| Ok(Frame::data(line))))
    }
}
