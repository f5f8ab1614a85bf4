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
    has_refused: bool,
}

impl RoceReceiver {
    /// It tells of each gap only once, so a retransmission that is lost too takes a time-out.
    pub fn on_packet(&mut self, sequence: u64) -> Reply {
        if sequence == self.expected {
            (self.expected, self.has_refused) = (sequence + 1, false);
            return Reply::Ack;
        }
        if sequence < self.expected {
            return Reply::Duplicate;
        }

        if std::mem::replace(&mut self.has_refused, true) { Reply::Nothing } else { Reply::Nak }
    }
}

#[cfg(test)]
mod tests {
    use super::Reply::{Ack, Duplicate, Nak, Nothing};
    use super::*;

    #[test]
    fn each_gap_is_refused_once() {
        let mut receiver = RoceReceiver::default();

        assert_eq!(
            [0, 2, 3, 2, 1, 3, 2, 1].map(|sequence| receiver.on_packet(sequence)),
            [Ack, Nak, Nothing, Nothing, Ack, Nak, Ack, Duplicate]
        );
    }
}
