//! A TCP receiver.

use super::ranges::Ranges;
use super::ticks::Ticks;
use super::wire::{Ecn, Kind, Packet};

#[derive(Debug, Default)]
pub(super) struct Receiver {
    expected: u64,
    out_of_order: Ranges,
    /// A mark is echoed until the sender says that it has reacted (RFC 3168, section 6.1.3).
    is_echoing: bool,
    /// A delayed ACK, and when it is due.
    pub held: Option<(Packet, Ticks)>,
}

impl Receiver {
    /// Whether the ACK of `packet` may wait. None about a gap may (RFC 5681, section 4.2).
    pub fn may_delay(&self, packet: &Packet) -> bool {
        self.held.is_none() && packet.sequence == self.expected && self.out_of_order.is_empty()
    }

    /// Turns `packet` into its ACK. Returns whether its data was new.
    #[inline(always)]
    pub fn acknowledge(&mut self, packet: &mut Packet) -> bool {
        let sequence = packet.sequence;

        let is_new = if sequence > self.expected {
            let (block, is_new) = self.out_of_order.insert(sequence..sequence + 1);
            packet.block =
                ((block.start - self.expected) as u32, (block.end - self.expected) as u32);
            is_new
        } else if sequence == self.expected {
            self.expected = self.out_of_order.advance(sequence + 1);
            true
        } else {
            false
        };

        self.is_echoing = packet.ecn.is_marked || (self.is_echoing && !packet.ecn.window_reduced);
        packet.kind = Kind::Ack;
        packet.sequence = self.expected;
        packet.ecn = Ecn {
            is_marked: self.is_echoing,
            marks: packet.ecn.is_marked.into(),
            ..Ecn::default()
        };

        is_new
    }
}
