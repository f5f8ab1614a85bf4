//! Estimates the rate at which packets are delivered (draft-cheng-iccrg-delivery-rate-estimation).
//!
//! Each packet remembers how far delivery had got when it was sent. When it is acknowledged, the
//! packets delivered since then, over the time since then, are a sample of the rate.

use super::ack::AckTiming;
use crate::timestamp::{Timestamp, float};

/// How far delivery had got at some moment.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Snapshot<T> {
    pub delivered: f64,
    /// When the last of those packets was acknowledged, and when it had been sent.
    pub delivered_time: T,
    pub first_sent_time: T,
}

/// The departure and the snapshot of the first of some packets, and of the last.
pub(super) type Ends<T> = [(T, Snapshot<T>); 2];

/// What some ACKs show, in packets. The fields are those of `AckSample`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Delivery {
    pub delivered: f64,
    pub lost: f64,
    pub prior_in_flight: f64,
    pub rate: f64,
    pub is_app_limited: bool,
    pub prior_delivered: [f64; 2],
}

#[derive(Debug, Default)]
pub(super) struct DeliveryRate<T> {
    latest: Snapshot<T>,
    /// The snapshot at the first ACK that an engine has passed on ahead of its time.
    earliest: Option<Snapshot<T>>,
    /// Packets that were sent before so many had been delivered were held back by the application.
    app_limited_until: f64,
}

impl<T: Timestamp> Snapshot<T> {
    /// The snapshot at this `share` of the way to a `later` one.
    pub fn towards(self, later: Self, share: f64) -> Self {
        let between = |from: T, to: T| match to >= from {
            true => from + T::from_seconds((to - from).seconds() * share),
            false => from,
        };

        Self {
            delivered: self.delivered + (later.delivered - self.delivered) * share,
            delivered_time: between(self.delivered_time, later.delivered_time),
            first_sent_time: between(self.first_sent_time, later.first_sent_time),
        }
    }
}

impl<T: Timestamp> DeliveryRate<T> {
    /// All the packets delivered so far.
    pub fn delivered(&self) -> f64 {
        self.latest.delivered
    }

    /// The snapshot for a packet that leaves at `time`.
    ///
    /// The fluid engine passes on a tick's ACKs before it sends that tick's packets. Those ACKs are
    /// taken to be evenly spaced, so that a packet remembers only the ones that came before it.
    #[inline(always)]
    pub fn snapshot(&self, time: T) -> Snapshot<T> {
        match self.earliest {
            Some(earliest) if time < self.latest.delivered_time => {
                let (first, last) = (earliest.delivered_time, self.latest.delivered_time);
                match time > first {
                    true => earliest
                        .towards(self.latest, (time - first).seconds() / (last - first).seconds()),
                    false => earliest,
                }
            }
            _ => self.latest,
        }
    }

    /// All the ACKs so far are in the past.
    pub fn on_tick(&mut self) {
        self.earliest = None;
    }

    /// A packet leaves `now` with nothing in flight, so the idle time before it does not count.
    pub fn on_restart(&mut self, now: T) {
        if self.latest.delivered_time <= now {
            (self.latest.delivered_time, self.latest.first_sent_time) = (now, now);
        }
    }

    /// The application had nothing to send while so many packets were `in_flight`.
    pub fn on_app_limited(&mut self, in_flight: u64) {
        self.app_limited_until = self.latest.delivered + float(in_flight.max(1));
    }

    /// So many `packets` are delivered. `sent` has their ends, unless they all came too late to give
    /// a sample.
    #[inline(always)]
    pub fn on_delivered(
        &mut self,
        packets: u64,
        sent: Option<Ends<T>>,
        timing: &AckTiming<T>,
    ) -> Delivery {
        let before = self.latest.delivered;
        self.latest.delivered += float(packets);
        let mut sample = Delivery { delivered: float(packets), ..Delivery::default() };

        let Some([(first_time, first), (time, then)]) = sent else { return sample };
        self.earliest.get_or_insert(Snapshot {
            delivered: before + 1.0,
            delivered_time: timing.times[0],
            first_sent_time: first_time,
        });

        // The longer of the two intervals keeps bunched ACKs from overstating the rate.
        let now = timing.times[1];
        let (sending, acking) = (time - then.first_sent_time, now - then.delivered_time);
        let interval = if sending > acking { sending } else { acking }.seconds();

        sample.prior_delivered = [first.delivered, then.delivered];
        sample.rate = (self.latest.delivered - then.delivered) / interval.max(timing.rtts[1]);
        sample.is_app_limited = then.delivered < self.app_limited_until;
        (self.latest.delivered_time, self.latest.first_sent_time) = (now, time);
        sample
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sample of one packet that was sent at `sent` with the snapshot `then`.
    fn deliver(rate: &mut DeliveryRate<f64>, sent: f64, then: Snapshot<f64>, now: f64) -> Delivery {
        rate.on_delivered(1, Some([(sent, then); 2]), &AckTiming::single(sent, now))
    }

    #[test]
    fn bunched_acks_do_not_overstate_the_rate() {
        let mut rate = DeliveryRate::default();
        let then = rate.snapshot(0.0);

        // Ten packets left over two seconds. All their ACKs come at once, 0.5 s after the last.
        let samples = (1..=10).map(|packet| deliver(&mut rate, f64::from(packet) * 0.2, then, 2.5));
        assert_eq!(samples.last().unwrap().rate, 10.0 / 2.5);

        let then = Snapshot { delivered: 10.0, delivered_time: 2.9, first_sent_time: 1.0 };
        assert_eq!(deliver(&mut rate, 3.0, then, 3.1).rate, 1.0 / 2.0);
    }

    #[test]
    fn a_packet_does_not_remember_acks_that_come_after_it_left() {
        let mut rate = DeliveryRate::default();
        let timing = AckTiming { times: [1.0, 2.0], rtts: [1.0; 2], echo: 1.0 };
        let sent = [(0.0, Snapshot::default()), (1.0, Snapshot::default())];
        rate.on_delivered(11, Some(sent), &timing);

        assert_eq!(
            [1.0, 1.5, 2.0, 3.0].map(|time| rate.snapshot(time).delivered),
            [1., 6., 11., 11.]
        );
    }

    #[test]
    fn samples_are_app_limited_until_the_gap_has_been_delivered() {
        let mut rate = DeliveryRate::default();
        rate.on_app_limited(0);

        let during = rate.snapshot(0.0);
        assert!(deliver(&mut rate, 0.0, during, 1.0).is_app_limited);

        let after = rate.snapshot(1.0);
        assert!(!deliver(&mut rate, 1.0, after, 2.0).is_app_limited);
    }
}
