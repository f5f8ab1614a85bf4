//! Proportional rate reduction (RFC 6937): brings the flight down to `ssthresh` over one round trip.

#[derive(Debug, Default)]
pub(super) struct Prr {
    /// How many packets may be in flight at present.
    pub cwnd: i64,
    prior_cwnd: i64,
    /// The RFC's `prr_delivered` and `prr_out`.
    delivered: i64,
    sent: i64,
}

/// What some ACKs have done, in packets.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub acks: i64,
    pub delivered: i64,
    /// What is left in flight after them.
    pub in_flight: i64,
    /// Whether they moved the cumulative ACK on, and showed no further loss.
    pub is_safe: bool,
}

impl Prr {
    pub fn new(prior_cwnd: i64) -> Self {
        Self { cwnd: prior_cwnd, prior_cwnd: prior_cwnd.max(1), delivered: 0, sent: 0 }
    }

    #[inline(always)]
    pub fn on_sent(&mut self, packets: u64) {
        self.sent += packets as i64;
    }

    pub fn on_step(&mut self, Step { acks, delivered, in_flight, is_safe }: Step, ssthresh: i64) {
        self.delivered += delivered;

        // Of several ACKs, the first may find the flight above `ssthresh` and the last below it.
        let at_first = in_flight + delivered - delivered / acks;
        let share = (ssthresh as f64 * self.delivered as f64 / self.prior_cwnd as f64).ceil();
        let in_proportion = if at_first > ssthresh { share as i64 - self.sent } else { 0 };

        // Below `ssthresh` it conserves packets. As in Linux, it grows only while repairs succeed.
        let conserved =
            (self.delivered - self.sent).max(delivered) + if is_safe { acks } else { 0 };
        let allowed = in_proportion.max(conserved.min(ssthresh - in_flight));

        self.cwnd = in_flight + allowed.max((self.sent == 0).into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What each ACK releases, when a window of 20 is halved and so many packets are `in_flight`
    /// before the first.
    fn releases(mut in_flight: i64, acks: &[i64]) -> Vec<i64> {
        let mut prr = Prr::new(20);

        let release = |&acks: &i64| {
            in_flight -= acks;
            prr.on_step(Step { acks, delivered: acks, in_flight, is_safe: false }, 10);

            let packets = prr.cwnd - std::mem::replace(&mut in_flight, prr.cwnd);
            prr.on_sent(packets as u64);
            packets
        };
        acks.iter().map(release).collect()
    }

    /// The first example of RFC 6937, section 3.1.
    #[test]
    fn after_one_loss_every_other_ack_releases_a_packet() {
        assert_eq!(releases(19, &[1; 8]), [1, 0, 1, 0, 1, 0, 1, 0]);
        assert_eq!(releases(19, &[8]), [4]);
    }

    /// The second.
    #[test]
    fn after_a_burst_of_losses_each_ack_releases_one() {
        assert_eq!(releases(5, &[1; 3]), [1, 1, 1]);
    }

    #[test]
    fn the_flight_stops_falling_at_ssthresh() {
        assert_eq!(releases(13, &[1; 12]).iter().sum::<i64>(), 9);
        assert_eq!(releases(13, &[12]), [9]);
    }
}
