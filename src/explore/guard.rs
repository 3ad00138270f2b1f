//! Who may use the server: only someone who has its address, from the page itself.
//!
//! Loopback keeps other machines out. The token keeps out this machine's other users. The checks of
//! `Host` and `Origin` keep out other pages in the user's browser, also if they rebind their name.

use hyper::Request;
use hyper::header::{HOST, ORIGIN};
use hyper::http::uri::Authority;
use sha2::{Digest, Sha256};

use crate::failure::Failure;

const TOKEN_BYTES: usize = 16;
/// With any port, since a tunnel's local port need not be ours.
const LOOPBACK_NAMES: [&str; 3] = ["127.0.0.1", "localhost", "[::1]"];

pub(super) struct Guard {
    pub(super) token: String,
}

impl Guard {
    pub(super) fn new() -> Result<Self, Failure> {
        let mut bytes = [0; TOKEN_BYTES];
        getrandom::fill(&mut bytes)
            .map_err(|error| Failure::Runtime(format!("cannot draw a random token: {error}")))?;
        Ok(Self { token: bytes.iter().map(|byte| format!("{byte:02x}")).collect() })
    }

    /// The path after the token, or else why the request is refused.
    pub(super) fn admit<'r, B>(&self, request: &'r Request<B>) -> Result<&'r str, &'static str> {
        let mut hosts = request.headers().get_all(HOST).iter();
        let host = hosts.next().filter(|_| hosts.next().is_none());
        let host = host.and_then(|host| host.to_str().ok()).filter(|host| is_loopback(host));
        let host = host.ok_or("this server answers only to 127.0.0.1 and localhost")?;
        let own = format!("http://{host}");
        if request.headers().get_all(ORIGIN).iter().any(|origin| *origin != own) {
            return Err("this server answers only to its own page");
        }
        let path = request.uri().path().strip_prefix('/').unwrap_or_default();
        let (token, rest) = path.split_at(path.find('/').unwrap_or(path.len()));
        // Hashes are compared, so that the time taken says nothing about the token.
        if Sha256::digest(token) != Sha256::digest(&self.token) {
            return Err("open the whole address that `ecosweep explore` printed, with its token");
        }
        Ok(rest)
    }
}

fn is_loopback(host: &str) -> bool {
    let is_ours =
        |it: Authority| LOOPBACK_NAMES.iter().any(|name| it.host().eq_ignore_ascii_case(name));
    !host.contains('@') && host.parse().is_ok_and(is_ours)
}
