//! `fluidsim explore`: a local server, whose page runs a scenario again at each change.
//!
//! ```text
//!     page ── request ──► access ──► routes ──► draft ──► controls
//!                         who may    which       text and │
//!                         ask        answer      overrides └► runner ──► output
//! ```
//!
//! The page holds all the state, and sends the whole scenario each time. The server writes no file.

mod access;
mod controls;
mod draft;
mod ladder;
mod routes;
mod runner;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::Duration;

use oxhttp::{ListeningServer, Server};

use crate::diagnostic::Error;
use crate::scenario::ScenarioFile;
use access::Access;
use routes::Site;

/// A browser opens six.
const MOST_CONNECTIONS: usize = 32;
const PATIENCE: Duration = Duration::from_secs(60);

/// What the page opens with.
pub enum Start {
    /// The bundled models, to choose from.
    Gallery,
    /// One of them.
    Model(ScenarioFile),
    /// A user's file. The files under its folder may be read, and those that it names.
    File(ScenarioFile),
}

/// A server that is listening.
pub struct Explorer {
    server: ListeningServer,
    address: String,
}

impl Explorer {
    /// Listens on 127.0.0.1, at this `port` or at any free one for zero. The page begins with these `overrides`.
    pub fn start(start: Start, overrides: &[(String, String)], port: u16) -> Result<Self, Error> {
        let failed = |source: io::Error| {
            let message =
                format!("cannot listen on 127.0.0.1:{port}: {source}; choose another `--port`");
            Error::System(io::Error::new(source.kind(), message))
        };

        // The server cannot tell which port it got, so a free one is found first.
        let probe = TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let socket: SocketAddr = probe.and_then(|probe| probe.local_addr()).map_err(failed)?;

        let access = Access::new(socket.port())?;
        let (address, site) = (access.address(), Site::new(access, &start, overrides)?);

        let server = Server::new(move |request| site.answer(request))
            .bind(socket)
            .with_max_concurrent_connections(MOST_CONNECTIONS)
            .with_global_timeout(PATIENCE);
        Ok(Self { server: server.spawn().map_err(failed)?, address })
    }

    /// The page's address, with the token that every request needs.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Serves until the process ends.
    pub fn serve(self) -> Result<(), Error> {
        self.server.join().map_err(Error::System)
    }
}
