//! What is sent when, free of any engine.
//!
//! ```text
//!     Application ── starts a transfer, on a new connection or an idle one ──► the engine
//!          ▲                                                                       │
//!          └────────────── on_complete, which may keep the connection open ────────┘
//! ```
//!
//! Each group of flows has one [`Application`], which an engine runs through a [`Driver`].

mod arrivals;
mod bitrate;
mod driver;
mod interface;
mod job;
mod messages;
mod player;
mod requests;
mod video;

use crate::network::{Content, Group, Network};
pub(crate) use arrivals::Arrivals;
use arrivals::OpenLoop;
pub(crate) use driver::{Driver, WakeUp};
pub(crate) use interface::{
    Afterwards, Application, Arrival, ConnectionId, Occupation, Report, Start,
};
use job::JobRunner;
pub(crate) use messages::Messages;
use requests::Requests;
use video::Streaming;

/// The application of each of a network's groups. Their times are counted from `origin`, and they
/// start nothing from the `end` on.
pub(crate) fn of_groups(
    network: &Network,
    origin: f64,
    end: f64,
) -> impl Iterator<Item = Driver<'_>> {
    let seed = network.scenario().seed;

    network.groups.iter().map(move |group: &Group| {
        let (arrivals, stop) = (Arrivals::new(group, seed, origin, end), group.stop - origin);

        let application: Box<dyn Application + Send> = match &group.content {
            Content::Video(video) => Box::new(Streaming::new(video, group, arrivals, stop)),
            Content::Job(job) => Box::new(JobRunner::new(job, group, origin)),
            _ if group.keeps_connections() => Box::new(Requests::new(group, arrivals, seed, stop)),
            _ => Box::new(OpenLoop::new(arrivals)),
        };
        Driver::new(application, end, network.has_auto_duration() && group.is_finite())
    })
}
