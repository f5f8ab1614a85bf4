//! The settings of real hosts, which only the two main engines model.

use super::{Group, Network};
use crate::diagnostic::Key;
use crate::scenario::Source;
use crate::transport::INITIAL_RTO;

impl Network {
    /// Each such setting that is in force, with its place and its name.
    pub(crate) fn host_settings(&self) -> impl Iterator<Item = (Key, &'static str)> {
        let has_headers = self.payload_bytes < self.packet_bytes;
        let header = has_headers.then(|| (Key::top("header_size"), "`header_size`"));

        header.into_iter().chain(self.groups.iter().filter_map(first_of_group))
    }
}

fn first_of_group(group: &Group) -> Option<(Key, &'static str)> {
    let (Source::Tcp(written), Some(tcp)) = (&group.source, group.sender.tcp()) else { return None };
    if tcp.is_linux() && written.stack.is_none() {
        return Some((Key::top("stack"), "`stack: Linux`"));
    }
    if group.delay_spread > 0.0 {
        return Some((group.key().field("delay_spread"), "`delay_spread`"));
    }

    let of_source = [
        (tcp.is_linux(), "stack", "`stack: Linux`"),
        (tcp.paces_window, "pacing", "`pacing`"),
        (tcp.has_handshake, "handshake", "`handshake`"),
        (written.first_rto.seconds() != INITIAL_RTO, "first_rto", "`first_rto`"),
        (written.max_rate.is_some(), "max_rate", "`max_rate`"),
    ];
    let (_, field, name) = of_source.into_iter().find(|(is_set, ..)| *is_set)?;

    Some((group.key().field("source").field(field), name))
}
