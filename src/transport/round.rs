//! Divides a connection's ACKs into rounds. A round ends when a packet that was sent in it is
//! acknowledged, so it lasts one round trip.

use super::congestion::{AckSample, Round};

#[derive(Debug, Default)]
pub(super) struct RoundCounter {
    /// The round ends when the cumulative ACK reaches this. None before the first ACK.
    end: Option<u64>,
    round: Round,
}

impl RoundCounter {
    /// Counts a `sample`, whose ACKs took the cumulative ACK from the first of `acked` to the second.
    /// Returns the round that they end, if they do.
    ///
    /// Several ACKs are not split. They end a round if their first half does, and then belong to
    /// the next.
    pub fn on_ack(&mut self, sample: &AckSample, acked: [u64; 2], snd_max: u64) -> Option<Round> {
        let is_single = sample.delivered <= 2.0;
        let reached = if is_single { acked[1] } else { acked[0].midpoint(acked[1]) };
        let has_ended = reached >= *self.end.get_or_insert(snd_max);

        if is_single {
            self.round.add(sample);
        }
        let ended = (has_ended && self.round.packets > 0.0).then(|| {
            self.end = Some(snd_max + 1);
            std::mem::take(&mut self.round)
        });
        if !is_single {
            self.round.add(sample);
        }

        ended
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The packets in each round of a window of ten, whose ACKs come so many `at_once`.
    fn rounds(at_once: u64) -> Vec<f64> {
        let mut counter = RoundCounter::default();
        let sample = AckSample::of_new_data(at_once as f64, 0.0, 0.1);

        let ends = (0..60).step_by(at_once as usize).filter_map(|snd_una| {
            counter.on_ack(&sample, [snd_una, snd_una + at_once], snd_una + 10)
        });
        ends.map(|round| round.packets).collect()
    }

    #[test]
    fn a_round_is_a_window_of_acks_however_they_come() {
        assert_eq!(rounds(1), [10.0; 6]);
        assert_eq!(rounds(5), [10.0; 5]);
        assert_eq!(rounds(10), [10.0; 5]);
    }
}
