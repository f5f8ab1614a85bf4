//! The packets that one train of ACKs releases, which make up the next train.

use super::train::Contents;

/// Positions are those of the ACKs in their train. A window that is cut in mid-train releases two
/// pieces, which the queue would close up. They are joined here, around their common centre.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Release {
    pub contents: Contents,
    /// How many ACKs released anything.
    extent: f64,
    /// The position of the ACK that releases the head.
    pub offset: f64,
}

impl Release {
    /// Adds `packets`, the first `repairs` of them retransmissions, released by the `extent` ACKs
    /// from position `from` on.
    #[inline(always)]
    pub fn add(&mut self, packets: f64, repairs: f64, from: f64, extent: f64) {
        let contents = &mut self.contents;

        if repairs > 0.0 {
            if !contents.has_repairs() {
                contents.repairs = (contents.packets as f32, contents.packets as f32);
            }
            contents.repairs.1 += repairs as f32;
        }

        if contents.packets == 0.0 {
            self.offset = from;
        } else {
            let moment = contents.packets * (self.offset + self.extent / 2.0)
                + packets * (from + extent / 2.0);
            self.offset = moment / (contents.packets + packets) - (self.extent + extent) / 2.0;
        }

        contents.packets += packets;
        self.extent += extent;
    }

    /// The new train's length, in gaps between ACKs. Its first and last packets are as far apart as
    /// the ACKs that release them, and as a fluid it lasts one more gap of its own.
    pub fn length(&self) -> f64 {
        let packets = self.contents.packets;

        if packets > 1.0 { (self.extent - 1.0) * packets / (packets - 1.0) } else { 0.0 }
    }
}
