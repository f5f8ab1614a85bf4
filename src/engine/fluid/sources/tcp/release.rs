//! The packets that one train of ACKs releases, which make up the next train.

/// Positions are those of the ACKs in their train. A window that is cut in mid-train releases two
/// pieces, which the queue would close up. They are joined here, around their common centre.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Release {
    pub packets: f64,
    pub has_retransmissions: bool,
    /// How many ACKs released anything.
    extent: f64,
    /// The position of the ACK that releases the head.
    pub offset: f64,
}

impl Release {
    /// So many `packets` from all of a train's `acks`, which are no more than the packets.
    #[inline(always)]
    pub fn by_all(packets: f64, acks: f64) -> Self {
        Self { packets, extent: acks, ..Self::default() }
    }

    /// Adds `packets` that the ACKs `from` one position `to` another released. They would have
    /// released `unused` more if there had been any to send.
    #[inline(always)]
    pub fn add(&mut self, packets: f64, unused: f64, [from, to]: [f64; 2]) {
        // The ACKs that bring the flight down to the window come first, and release nothing.
        let allowed = packets + unused;
        let open = if allowed < to - from { allowed } else { to - from };

        self.join(packets, to - open, if unused > 0.0 { open * packets / allowed } else { open });
    }

    /// Adds `packets` that are spread evenly over those ACKs, as PRR spreads them.
    #[inline(always)]
    pub fn add_evenly(&mut self, packets: f64, [from, to]: [f64; 2]) {
        self.join(packets, from, to - from);
    }

    #[inline(always)]
    fn join(&mut self, packets: f64, from: f64, extent: f64) {
        if self.packets == 0.0 {
            self.offset = from;
        } else {
            let moment =
                self.packets * (self.offset + self.extent / 2.0) + packets * (from + extent / 2.0);
            self.offset = moment / (self.packets + packets) - (self.extent + extent) / 2.0;
        }

        self.packets += packets;
        self.extent += extent;
    }

    /// The new train's length, in gaps between ACKs. Its first and last packets are as far apart as
    /// the ACKs that release them, and as a fluid it lasts one more gap of its own.
    #[inline(always)]
    pub fn length(&self) -> f64 {
        if self.packets > 1.0 {
            (self.extent - 1.0) * self.packets / (self.packets - 1.0)
        } else {
            0.0
        }
    }
}
