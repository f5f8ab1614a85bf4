//! Who loses when a FIFO overflows.
//!
//! A full queue frees one place at a time, and the first packet to come takes it. So a packet is
//! lost only to packets that can come just before it, as in Engset's loss formula. Those of its own
//! stream seldom do if ACKs or a link have lined them up, and a thin stream therefore loses more than
//! its share.

use crate::engine::fluid::bounds::{at_least, at_most};
use crate::network::{Content, Group, Route};

/// Hosts send with jitter, and in pairs as their windows grow. So only this much of a stream that
/// ACKs clock is in line.
const IN_LINE: f64 = 0.85;

/// Packets that a link has spaced have no jitter, and so never come early. They lose this often,
/// beside packets that do.
const EXPOSURE_WHEN_SPACED: f32 = 0.4;

/// A stream below this share of a link's rate is no burst. Another link or its window spaces it.
const THIN: f64 = 0.2;

/// How one stream's packets come at one port.
#[derive(Debug, Clone, Copy)]
pub struct Contention {
    /// The share of them that keep in line with any one.
    in_line: f32,
    /// A factor on their chance of loss.
    pub exposure: f32,
    /// Whether ACKs release them in pairs, as with Linux.
    is_paired: bool,
    /// Whether they are transfers' bursts at just the link's rate, and so keep one phase against it.
    pub(super) is_in_step: bool,
    /// Whether their sender is at this port, and so keeps those that find no room.
    pub is_local: bool,
}

/// The terms that losses are dealt out by. Each adds up over streams.
#[derive(Debug, Clone, Copy)]
pub(super) struct Terms(pub [f64; 3]);

impl Contention {
    /// For data that is not TCP's, which loses as a fluid.
    pub const NONE: Self =
        Self { in_line: 0.0, exposure: 0.0, is_paired: false, is_in_step: false, is_local: false };

    /// For the members of a `group` on a `route`, at a link of this `rate`. The slowest link before
    /// it has the rate `upstream`.
    pub fn new(group: &Group, route: &Route, rate: f64, upstream: f64) -> Self {
        let Some(tcp) = group.sender.tcp() else { return Self::NONE };
        let is_spaced = upstream <= rate;

        // Pacers take no notice of each other. A page or a video asks for one thing right after another,
        // and begins each with a whole window that no ACKs have lined up.
        let in_line = match tcp.is_paced && !is_spaced {
            true if group.has_arrivals() => 0.0,
            true => IN_LINE / route.members.max(1.0),
            false if !matches!(group.content, Content::Transfers) => 0.0,
            false => IN_LINE,
        };

        Self {
            in_line: in_line as f32,
            exposure: if is_spaced { EXPOSURE_WHEN_SPACED } else { 1.0 },
            is_paired: tcp.is_linux() && !tcp.is_paced && !is_spaced,
            is_in_step: upstream == rate && !group.is_endless(),
            is_local: false,
        }
    }

    /// Whether a stream at this `rate` keeps one phase against a link of this `line_rate`.
    pub(super) fn keeps_step(&self, rate: f64, line_rate: f64) -> bool {
        self.is_in_step && rate >= THIN * line_rate
    }

    /// The terms of a stream at this `rate`. Up to the link's `line_rate` its packets can follow each
    /// other. Beyond that they come in pairs, as far as twice that rate.
    #[inline(always)]
    pub(super) fn terms(&self, rate: f64, line_rate: f64) -> Terms {
        let exposed = rate * f64::from(self.exposure);
        let in_line = at_least(at_most(rate, 2.0 * line_rate - rate), 0.0);

        // A pair finds two free places only if it follows another of its stream's pairs.
        // In an outage the link's rate is zero, and so is `in_line`.
        let is_thinned = self.is_paired && in_line > 0.0;
        let in_line = if is_thinned { in_line * in_line / line_rate } else { in_line };

        Terms([rate, exposed, exposed * in_line * f64::from(self.in_line)])
    }
}

impl Terms {
    /// The weight for an AQM or a lossy link, which takes any packet alike.
    pub fn at_random(self) -> f64 {
        self.0[0]
    }

    /// The weight for an overflow, were none of its packets in line with each other.
    pub fn exposed(self, volume: f64) -> f64 {
        self.0[1] * volume
    }

    /// The weight for an overflow, while this `volume` arrives in all.
    pub fn at_overflow(self, volume: f64) -> f64 {
        self.exposed(volume) - self.0[2]
    }
}
