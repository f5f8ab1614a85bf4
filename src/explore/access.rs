//! Who may ask. Any page that the user opens can send requests to 127.0.0.1, and so can the machine's other users.

use std::io;

use oxhttp::model::header::{HOST, ORIGIN};
use oxhttp::model::{Body, HeaderValue, Request};

use crate::diagnostic::Error;

pub(super) struct Access {
    port: u16,
    token: String,
}

impl Access {
    pub fn new(port: u16) -> Result<Self, Error> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map_err(|error| {
            Error::System(io::Error::other(format!("cannot get a random token: {error}")))
        })?;

        Ok(Self { port, token: format!("{:032x}", u128::from_le_bytes(bytes)) })
    }

    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}/?token={}", self.port, self.token)
    }

    /// Why a `request` is refused, if it is.
    pub fn check(&self, request: &Request<Body>) -> Result<(), &'static str> {
        let headers = request.headers();

        // Another site's name may have been pointed at this machine.
        let mut hosts = headers.get_all(HOST).iter().peekable();
        if hosts.peek().is_none() || !hosts.all(|host| self.is_own(host, "")) {
            return Err("The Host header does not name this server.");
        }
        if !headers.get_all(ORIGIN).iter().all(|origin| self.is_own(origin, "http://")) {
            return Err("The request comes from another site.");
        }

        let mut pairs = request.uri().query().unwrap_or("").split('&');
        match pairs.find_map(|pair| pair.strip_prefix("token=")) {
            Some(token) if is_same(token, &self.token) => Ok(()),
            _ => Err(
                "The token is missing or wrong. Open the address that `fluidsim explore` printed.",
            ),
        }
    }

    fn is_own(&self, value: &HeaderValue, scheme: &str) -> bool {
        // A browser leaves the usual port out.
        let port = if self.port == 80 { String::new() } else { format!(":{}", self.port) };

        ["127.0.0.1", "localhost"].iter().any(|host| *value == format!("{scheme}{host}{port}"))
    }
}

/// It takes as long wherever they differ, so its time tells nothing of the token.
fn is_same(given: &str, token: &str) -> bool {
    let difference = given.bytes().zip(token.bytes()).fold(0, |all, (a, b)| all | (a ^ b));

    given.len() == token.len() && std::hint::black_box(difference) == 0
}
