//! The settings of real hosts, which only the two main engines model.

use super::{Group, Network, Route};
use crate::diagnostic::Key;
use crate::scenario::Source;
use crate::text::excerpt;
use crate::transport::INITIAL_RTO;

impl Network {
    /// Each such setting that is in force, with its place and its name.
    pub(crate) fn host_settings(&self) -> impl Iterator<Item = (Key, &'static str)> {
        let has_headers = self.payload_bytes < self.packet_bytes;
        let header = has_headers.then(|| (Key::top("header_size"), "`header_size`"));

        header.into_iter().chain(self.groups.iter().filter_map(first_of_group))
    }

    /// Says so if the narrowest link of any Linux sender is its own, which is easy to do by mistake.
    pub(super) fn note_on_own_links(&self) -> Option<String> {
        let is_held_back = |route: &Route| {
            let mut rates = route.ports.iter().map(|&port| self.port(port).sustained_rate());
            let is_policed = self.port(route.ports[0]).buckets().policer.is_some();
            !is_policed && rates.next().is_some_and(|own| rates.all(|later| later > own))
        };
        let is_linux = |group: &Group| group.sender.tcp().is_some_and(|tcp| tcp.is_linux());
        let (group, route) =
            self.routes().find(|(group, route)| is_linux(group) && is_held_back(route))?;

        Some(format!(
            "`{}` begins at its slowest link, `{}`. Linux holds a sender back there, so that buffer \
             does not overflow. To make it a router's, put a faster link before it",
            excerpt(&group.name),
            excerpt(&self.port(route.ports[0]).name)
        ))
    }
}

fn first_of_group(group: &Group) -> Option<(Key, &'static str)> {
    let (Source::Tcp(written), Some(tcp)) = (&group.source, group.sender.tcp()) else {
        return None;
    };
    if tcp.is_linux() && written.stack.is_none() {
        return Some((Key::top("stack"), "`stack: Linux`"));
    }
    if group.delay_spread > 0.0 {
        return Some((group.key().field("delay_spread"), "`delay_spread`"));
    }

    let of_source = [
        (tcp.is_linux(), "stack", "`stack: Linux`"),
        (tcp.paces_window && !tcp.needs.pacing, "pacing", "`pacing`"),
        (tcp.has_handshake, "handshake", "`handshake`"),
        (written.first_rto.seconds() != INITIAL_RTO, "first_rto", "`first_rto`"),
        (written.max_rate.is_some(), "max_rate", "`max_rate`"),
    ];
    let (_, field, name) = of_source.into_iter().find(|(is_set, ..)| *is_set)?;

    Some((group.key().field("source").field(field), name))
}
