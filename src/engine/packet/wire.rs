//! What travels over links.

use super::ticks::Ticks;
use crate::network::{Marking, PortId};
use crate::queueing::Queueable;
use crate::transport::{Ack, Segment};

/// The first two are by far the most common, and index a port's table of sizes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Data,
    Ack,
    /// Data that is not acknowledged, which may have a size of its own.
    Datagram,
    /// A ping's datagram on its way back.
    Echo,
    /// A SYN, which comes back as its own answer. It is as large as an ACK.
    Syn,
    /// A distance, advertised to a neighbour. It is as large as an ACK.
    Routing,
    RoceData,
    /// RoCE's answers go ahead of all else, and are never paused.
    RoceAck,
    RoceNak,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Packet {
    pub kind: Kind,
    /// The slot of its sender, or of its advertisement.
    pub owner: u32,
    /// Its place in `Paths`.
    pub hop: u32,
    /// Data: its number, from 0. ACK: the next number expected. Datagram: the bits of its size.
    pub sequence: u64,
    /// When the data was sent. Its ACK echoes that.
    pub sent: Ticks,
    /// ACK: the block that holds the newest packet, counted from `sequence`; empty if it came in
    /// order (RFC 2018, section 4). Data: its number for a resequencer.
    pub block: (u32, u32),
    pub ecn: Ecn,
    /// Data: whether it has been sent before. ACK: whether it answers such data.
    pub is_retransmission: bool,
    /// ACK: whether the receiver had that data already.
    pub is_dsack: bool,
}

/// The bits of RFC 3168.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(4))]
pub(super) struct Ecn {
    pub is_capable: bool,
    /// CE on data, and ECE on an ACK.
    pub is_marked: bool,
    pub has_cwr: bool,
    /// ACK: how many of the packets that it answers were marked (RFC 8257, section 3.2).
    pub marks: u8,
}

impl Packet {
    pub fn new(kind: Kind, owner: u32, hop: u32, sequence: u64, sent: Ticks) -> Self {
        let (block, ecn) = ((0, 0), Ecn::default());

        Self {
            kind,
            owner,
            hop,
            sequence,
            sent,
            block,
            ecn,
            is_retransmission: false,
            is_dsack: false,
        }
    }

    /// One that has this `size`, in data packets.
    pub fn datagram(owner: u32, hop: u32, size: f64, sent: Ticks) -> Self {
        Self::new(Kind::Datagram, owner, hop, size.to_bits(), sent)
    }

    /// Whether it counts among what its flow has sent.
    pub fn is_data(&self) -> bool {
        matches!(self.kind, Kind::Data | Kind::Datagram | Kind::Echo | Kind::RoceData)
    }

    pub fn is_urgent(&self) -> bool {
        matches!(self.kind, Kind::RoceAck | Kind::RoceNak)
    }

    /// What a receiver reads in a data packet, of a transfer that ends at the number `end`.
    #[inline(always)]
    pub fn segment(&self, end: u64) -> Segment {
        Segment {
            packets: self.sequence..self.sequence + 1,
            is_marked: self.ecn.is_marked,
            has_cwr: self.ecn.has_cwr,
            is_retransmission: self.is_retransmission,
            is_last: self.sequence + 1 == end,
        }
    }

    /// Turns a data packet into its `ack`.
    #[inline(always)]
    pub fn set_ack(&mut self, ack: &Ack) {
        (self.kind, self.sequence) = (Kind::Ack, ack.cumulative);
        self.ecn = Ecn { is_marked: ack.has_ece, marks: ack.marked as u8, ..Ecn::default() };
        (self.is_retransmission, self.is_dsack) = (ack.answers_retransmission, ack.is_dsack);

        if !ack.sack.is_empty() {
            self.block =
                ((ack.sack.start - ack.cumulative) as u32, (ack.sack.end - ack.cumulative) as u32);
        }
    }

    /// What a sender reads in an ACK.
    #[inline(always)]
    pub fn ack(&self) -> Ack {
        let (cumulative, (start, end)) = (self.sequence, self.block);
        let sack = cumulative + u64::from(start)..cumulative + u64::from(end);

        Ack {
            count: 1,
            cumulative,
            sack,
            has_ece: self.ecn.is_marked,
            marked: self.ecn.marks.into(),
            answers_retransmission: self.is_retransmission,
            is_dsack: self.is_dsack,
        }
    }
}

impl Queueable for Packet {
    /// A transfer that takes an ended one's slot takes its queues too.
    type Flow = (Kind, u32);

    fn flow(&self) -> Option<Self::Flow> {
        (self.kind != Kind::Routing).then_some((self.kind, self.owner))
    }

    #[inline(always)]
    fn size(&self, ack_size: f64) -> f64 {
        match self.kind {
            Kind::Data | Kind::RoceData => 1.0,
            Kind::Ack | Kind::Syn | Kind::Routing | Kind::RoceAck | Kind::RoceNak => ack_size,
            Kind::Datagram | Kind::Echo => f64::from_bits(self.sequence),
        }
    }

    fn is_ack(&self) -> bool {
        self.kind == Kind::Ack
    }

    /// A duplicate ACK, a SACK block, a change of ECE and a count of marks are all news of their own.
    fn supersedes(&self, earlier: &Self) -> bool {
        let is_plain =
            earlier.block.0 == earlier.block.1 && !earlier.is_dsack && earlier.ecn.marks == 0;

        is_plain && self.sequence > earlier.sequence && self.ecn.is_marked == earlier.ecn.is_marked
    }

    #[inline(always)]
    fn is_ecn_capable(&self) -> bool {
        self.ecn.is_capable
    }

    fn mark(&mut self) {
        self.ecn.is_marked = true;
    }
}

/// A packet in a pipeline, with the port by which it came.
#[derive(Debug, Clone, Copy)]
pub(super) struct Queued {
    pub packet: Packet,
    pub ingress: Option<PortId>,
}

impl Queueable for Queued {
    type Flow = <Packet as Queueable>::Flow;

    fn flow(&self) -> Option<Self::Flow> {
        self.packet.flow()
    }

    #[inline(always)]
    fn size(&self, ack_size: f64) -> f64 {
        self.packet.size(ack_size)
    }

    fn is_ack(&self) -> bool {
        self.packet.is_ack()
    }

    fn supersedes(&self, earlier: &Self) -> bool {
        self.packet.supersedes(&earlier.packet)
    }

    #[inline(always)]
    fn is_ecn_capable(&self) -> bool {
        self.packet.is_ecn_capable()
    }

    fn mark(&mut self) {
        self.packet.mark();
    }
}

/// What a port with classes or with shares for hosts reads in a packet's headers.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Label {
    pub class: Marking,
    /// The nodes that it comes from and goes to.
    pub ends: [u32; 2],
}
