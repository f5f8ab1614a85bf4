//! The receiving end of a RoCE connection, which keeps nothing that comes out of order.

/// What it answers to a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reply {
    /// The packet was the next in order.
    Ack,
    /// It had the packet already, and says again what it expects.
    Duplicate,
    /// An earlier packet is missing, so the sender must go back.
    Nak,
    /// It has said so already.
    Nothing,
}

#[derive(Debug, Default)]
pub(crate) struct RoceReceiver {
    pub expected: u64,
    refused_pass: Option<u32>,
}

impl RoceReceiver {
    /// Takes a packet of the sender's `pass` with this number. Each going back begins a new pass.
    pub fn on_packet(&mut self, sequence: u64, pass: u32) -> Reply {
        if sequence == self.expected {
            self.expected += 1;
            return Reply::Ack;
        }
        if sequence < self.expected {
            return Reply::Duplicate;
        }

        if self.refused_pass.replace(pass) == Some(pass) { Reply::Nothing } else { Reply::Nak }
    }
}

#[cfg(test)]
mod tests {
    use super::Reply::{Ack, Duplicate, Nak, Nothing};
    use super::*;

    #[test]
    fn a_gap_is_refused_once_in_each_pass() {
        let mut receiver = RoceReceiver::default();
        let packets = [(0, 0), (2, 0), (3, 0), (2, 1), (3, 1), (1, 2), (2, 2), (1, 3)];

        assert_eq!(
            packets.map(|(sequence, pass)| receiver.on_packet(sequence, pass)),
            [Ack, Nak, Nothing, Nak, Nothing, Ack, Ack, Duplicate]
        );
    }
}
