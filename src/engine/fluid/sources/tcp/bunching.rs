//! How far a train's ACKs close up in a FIFO that they share with data going the other way.
//!
//! FIFOs keep the order of packets from one round to the next. So the ACKs come out as close as
//! their link can send them, but for the data packets that stand among them. Jitter adds to those
//! slowly, and they go at once where the other direction pauses after a loss:
//!
//! ```text
//!     A A A A A A D D D D  ──jitter──►  A A D A A D A A D D  ──a pause──►  A A A A D A A D
//! ```

use rand::RngExt;

use crate::engine::fluid::bounds::{at_least, at_most};
use crate::engine::fluid::plane::Stream;
use crate::random::Random;

/// So many data packets slip in among a train's ACKs in each round, if their link is much the slower.
/// With Linux they are pairs. Between like rates none do.
const MIXING: f64 = 0.2;

/// Data never mixes in evenly, and the densest stretch of ACKs decides a loss. So it undoes at most
/// this share of the bunching.
const MOST_UNDONE: f64 = 0.8;

#[derive(Debug, Default)]
pub(super) struct Bunching {
    /// The seconds that the data among the ACKs takes on its link.
    mixed: f32,
    /// What the ACKs waited in the last round.
    wait: f32,
}

impl Bunching {
    /// Takes a round in which the ACKs of so many `packets` had this `wait`. Returns the least time
    /// that they can take.
    pub fn closest(
        &mut self,
        packets: f64,
        wait: f64,
        round_trip: f64,
        stream: &Stream,
        random: &mut Random,
    ) -> f64 {
        let rise = wait - f64::from(self.wait);
        let mut mixed = f64::from(self.mixed);

        // A shorter wait means that the data has paused, anywhere in the round.
        if rise < 0.0 {
            let end = random.random::<f64>() * round_trip;
            mixed -= at_least(at_most(end, mixed) - at_least(end + rise, 0.0), 0.0);
        } else {
            mixed += mixed * rise / round_trip;
        }

        let alone = packets * stream.ack_time;
        let most = at_least(MOST_UNDONE * (packets * stream.packet_time - alone), 0.0);
        let slipped = MIXING * f64::from(stream.reverse_burst_delay);
        mixed = at_most(mixed + slipped, at_most(wait, most));

        *self = Self { mixed: mixed as f32, wait: wait as f32 };
        alone + mixed
    }
}
