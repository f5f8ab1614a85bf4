//! The losses of a link that have nothing to do with its queue. They fall on packets that have been
//! sent, so the queue stays as it is.

use super::shell::Shell;
use crate::engine::fluid::bounds::{at_least, whole};
use crate::engine::fluid::event::Context;
use crate::engine::fluid::signals::EvenlySpaced;
use crate::engine::fluid::tolerances::MOST_DRAWS;
use crate::engine::losses::LinkLosses;

pub(super) struct LinkLoss(pub Box<LinkLosses>);

impl LinkLoss {
    /// How long until it loses a TCP packet, if the inputs stay as they are.
    pub fn time_to_next(&self, shell: &Shell) -> f64 {
        match shell.inputs.load.tcp() {
            0.0 => f64::INFINITY,
            rate => self.0.until_next / rate,
        }
    }

    /// Takes its losses from the shares of data and ACKs that have been `passing` since `start`.
    /// Returns the times of those that fall on TCP.
    pub fn advance(
        &mut self,
        start: f64,
        passing: [f64; 2],
        shell: &mut Shell,
        context: &mut Context,
    ) -> Option<EvenlySpaced> {
        let (losses, load, seconds) = (&mut *self.0, &shell.inputs.load, shell.time - start);
        let chance = losses.loss.chance;
        let [data_seconds, ack_seconds] = passing.map(|share| share * seconds);
        let [tcp, others] = load.data.map(|rate| rate * data_seconds);

        shell.totals.dropped += chance * load.acks * ack_seconds;
        if let Some(tracks) = context.recorder.link(shell.id) {
            tracks.drops.hold(
                start,
                shell.time,
                chance * (others + load.acks * ack_seconds) / seconds,
            );
        }
        shell.inputs.lost_seconds += chance * data_seconds;

        let first = start + seconds * losses.until_next / tcp;
        let mut packets = whole(at_least(chance * tcp - MOST_DRAWS.get(), 0.0));

        losses.until_next -= tcp - packets / chance;
        while losses.until_next < 0.0 {
            losses.add_gap();
            packets += 1.0;
        }

        (packets > 0.0).then(|| EvenlySpaced::until(first, shell.time, packets))
    }
}
