//! What a controller hears of ACKs. Amounts are in packets, and times in seconds.

use crate::timestamp::Timestamp;
use crate::transport::ack::AckTiming;
use crate::transport::delivery_rate::Delivery;

/// One ACK from the packet engine, or up to a round's worth from the fluid engine.
// A built-in controller may also get a sample in which nothing was delivered or lost. That only tells the
// time and what is in flight.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct AckSample {
    /// When the first ACK came, counted from the start of the run's first flow.
    pub time: f64,
    /// For how long they went on.
    pub seconds: f64,
    /// The ACKs that may open the window. Duplicates may not, and neither may ACKs during loss recovery or
    /// while a mark is being answered.
    pub acks: f64,
    /// The packets that those acknowledge.
    pub acked: f64,
    /// The packets that newly arrived, in order or not.
    pub delivered: f64,
    /// The marked ones among them.
    pub marked: f64,
    /// The packets that are newly taken for lost. Unless it needs the delivery rate, a classic sender counts only
    /// the first of each window.
    pub lost: f64,
    /// Their mean round trip.
    pub mean_rtt: f64,
    /// Their least round trip.
    pub min_rtt: f64,
    /// When the ACK that had it came.
    pub(crate) min_rtt_time: f64,
    /// The packets in flight before these ACKs.
    pub prior_in_flight: f64,
    /// The packets in flight after them.
    pub in_flight: f64,

    /// In packets a second. It is zero unless the controller needs it, and where these ACKs give no sample.
    pub delivery_rate: f64,
    /// Whether the application, and not the network, limited that rate.
    pub is_app_limited: bool,
    /// All delivered so far, and all that had been when the first and the last of these were sent.
    pub(crate) total_delivered: f64,
    pub(crate) prior_delivered: [f64; 2],
}

/// The ACKs of one round trip.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Round {
    /// The packets that arrived.
    pub packets: f64,
    /// The share of them that were marked.
    pub marked_share: f64,
    /// Their mean round trip.
    pub mean_rtt: f64,
    /// Their least round trip.
    pub min_rtt: f64,
}

impl AckSample {
    /// A sample with this `timing`, which has yet to be told what was delivered.
    #[inline(always)]
    pub(crate) fn timed<T: Timestamp>(
        timing: &AckTiming<T>,
        marked: f64,
        prior_in_flight: f64,
    ) -> Self {
        let ([first, last], [early, late]) = (timing.times, timing.rtts);

        Self {
            time: first.seconds(),
            seconds: (last - first).seconds(),
            marked,
            mean_rtt: (early + late) / 2.0,
            min_rtt: if early < late { early } else { late },
            min_rtt_time: if late < early { last } else { first }.seconds(),
            prior_in_flight,
            ..Self::default()
        }
    }

    /// The same with the rate of a `delivery`, which brings all that was delivered to this `total`.
    #[inline(always)]
    pub(in crate::transport) fn with_rate(self, delivery: &Delivery, total: f64) -> Self {
        Self {
            delivery_rate: delivery.rate,
            is_app_limited: delivery.is_app_limited,
            total_delivered: total,
            prior_delivered: delivery.prior_delivered,
            ..self
        }
    }

    /// The round trips of the first ACK and of the last.
    pub(crate) fn rtts(&self) -> [f64; 2] {
        let other = 2.0 * self.mean_rtt - self.min_rtt;

        if self.min_rtt_time > self.time { [other, self.min_rtt] } else { [self.min_rtt, other] }
    }

    /// If these ACKs end a round, which lasts until a packet that was sent at this `end` of the delivered ones, the
    /// end of the next. That began with the first of them that was beyond the old one.
    pub(super) fn next_round(&self, end: f64) -> Option<f64> {
        let [first, last] = self.prior_delivered;
        if self.delivered == 0.0 || last < end {
            return None;
        }

        let share = if first < end { (last - end) / (last - first) } else { 1.0 };
        Some(self.total_delivered - share * (self.delivered - 1.0))
    }

    /// This and a `later` sample as one. It has the higher of their delivery rates.
    pub(crate) fn merged(&self, later: &Self) -> Self {
        let delivered = self.delivered + later.delivered;
        let later_share = if delivered > 0.0 { later.delivered / delivered } else { 0.0 };
        let faster = if later.delivery_rate > self.delivery_rate { later } else { self };
        let quicker = if later.min_rtt < self.min_rtt { later } else { self };
        let last_sampled = if later.delivery_rate > 0.0 { later } else { self };

        Self {
            time: self.time,
            seconds: later.time + later.seconds - self.time,
            acks: self.acks + later.acks,
            acked: self.acked + later.acked,
            delivered,
            marked: self.marked + later.marked,
            lost: self.lost + later.lost,
            mean_rtt: self.mean_rtt + (later.mean_rtt - self.mean_rtt) * later_share,
            min_rtt: quicker.min_rtt,
            min_rtt_time: quicker.min_rtt_time,
            prior_in_flight: self.prior_in_flight,
            in_flight: later.in_flight,
            delivery_rate: faster.delivery_rate,
            is_app_limited: faster.is_app_limited,
            total_delivered: later.total_delivered,
            prior_delivered: [self.prior_delivered[0], last_sampled.prior_delivered[1]],
        }
    }

    /// One ACK for each of so many `packets` of new data.
    #[cfg(test)]
    pub(crate) fn of_new_data(packets: f64, time: f64, rtt: f64) -> Self {
        let (acks, acked, delivered) = (packets, packets, packets);
        let (mean_rtt, min_rtt, min_rtt_time) = (rtt, rtt, time);

        Self { time, acks, acked, delivered, mean_rtt, min_rtt, min_rtt_time, ..Self::default() }
    }
}

impl Round {
    pub(crate) fn add(&mut self, sample: &AckSample) {
        let AckSample { delivered, marked, mean_rtt, min_rtt, .. } = *sample;

        self.min_rtt = if self.packets > 0.0 { self.min_rtt.min(min_rtt) } else { min_rtt };
        self.packets += delivered;
        self.marked_share += (marked.min(delivered) - self.marked_share * delivered) / self.packets;
        self.mean_rtt += (mean_rtt - self.mean_rtt) * delivered / self.packets;
    }
}
