//! All that a run consists of.

use super::accounts::Accounts;
use super::event::Context;
use super::plane::{DataPlane, Layout, Stream};
use super::rerouting::Rerouter;
use super::sources::Sources;
use crate::network::{self, Network};

pub(super) struct Parts<'a> {
    pub network: &'a Network,
    pub context: Context<'a>,
    pub layout: Layout<'a>,
    pub plane: DataPlane,
    pub sources: Sources<'a>,
    pub rerouter: Rerouter<'a>,
    pub accounts: Accounts<'a>,
}

impl<'a> Parts<'a> {
    /// The stream that a `source` feeds.
    pub fn stream_of(&self, source: u32) -> &Stream {
        &self.plane.streams[self.sources.all[source as usize].stream as usize]
    }

    /// The network's own description of the `port` with this index in the data plane.
    pub fn link(&self, port: u32) -> &'a network::Port {
        self.network.port(self.plane.ports[port as usize].id())
    }

    /// The sources that may yet send.
    pub fn open_sources(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.sources.all).filter(|(_, own)| !own.is_closed()).map(|(index, _)| index)
    }

    /// What a port carries for each packet of a `source`: that packet, or its share of an ACK.
    pub fn volume_per_packet(&self, source: u32, is_data: bool) -> f64 {
        let group = &self.network.groups[self.sources.all[source as usize].group];

        if is_data { 1.0 } else { self.network.ack_load(group) }
    }
}
