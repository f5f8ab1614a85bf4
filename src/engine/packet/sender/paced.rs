//! The sender of a paced controller. It keeps each transmission, to sample its rate of delivery
//! (draft-cheng-iccrg-delivery-rate-estimation). One is lost once the third after it has arrived,
//! which like RACK (RFC 8985) also finds lost retransmissions.

use std::collections::VecDeque;

use super::{Cause, Sender, State};
use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::engine::packet::wire::Packet;
use crate::outcome::Activity;
use crate::random::Random;
use crate::transport::congestion::{DUPLICATE_ACK_THRESHOLD, Delivery, Feedback, Rule};

#[derive(Debug, Default)]
pub(super) struct Flight {
    /// In order of sending. The first `overtaken` are missing, but not yet given up.
    transmissions: VecDeque<Transmission>,
    overtaken: usize,
    /// The packets to send again.
    lost: VecDeque<u64>,
    sent: u64,
    progress: Progress,
}

#[derive(Debug, Clone, Copy)]
struct Transmission {
    sequence: u64,
    /// Its place among all transmissions.
    number: u64,
    time: Ticks,
    progress: Progress,
}

/// The packets delivered so far, when the last of them was acknowledged, and when it was sent.
#[derive(Debug, Clone, Copy, Default)]
struct Progress {
    delivered: u64,
    heard_at: Ticks,
    sent_at: Ticks,
}

impl Flight {
    /// Settles the transmissions up to the one sent at `echo`.
    fn hear(&mut self, echo: Ticks, now: Ticks, has_arrived: impl Fn(u64) -> bool) -> Delivery {
        let prior_flight = self.transmissions.len() as f64;
        let (mut latest, mut packets) = (None, 0);

        while let Some(&next) =
            self.transmissions.get(self.overtaken).filter(|next| next.time <= echo)
        {
            if has_arrived(next.sequence) {
                self.transmissions.remove(self.overtaken);
                (latest, packets) = (Some(next), packets + 1);
            } else if next.time < echo || self.is_overtaken_in_its_burst(&has_arrived) {
                self.overtaken += 1;
            } else {
                break;
            }
        }

        let mut lost = 0;
        let newest = latest.map_or(0, |latest| latest.number);
        let is_overdue =
            |first: &mut Transmission| first.number + u64::from(DUPLICATE_ACK_THRESHOLD) <= newest;

        while let Some(first) = self.transmissions.pop_front_if(is_overdue) {
            self.overtaken -= 1;
            if has_arrived(first.sequence) {
                packets += 1;
            } else {
                self.lost.push_back(first.sequence);
                lost += 1;
            }
        }
        self.forget_arrived(has_arrived);

        self.progress.delivered += packets;
        let mut delivery = Delivery {
            time: seconds(now),
            packets: packets as f64,
            lost: f64::from(lost),
            total: self.progress.delivered as f64,
            round_trip: seconds(now - echo),
            prior_flight,
            flight: self.transmissions.len() as f64,
            ..Delivery::default()
        };

        // The longer of the two intervals keeps bunched ACKs from overstating the rate.
        if let Some(Transmission { time, progress: then, .. }) = latest {
            let interval = (time - then.sent_at).max(now - then.heard_at);
            delivery.totals_when_sent = [then.delivered as f64; 2];
            delivery.rate = (self.progress.delivered - then.delivered) as f64 / seconds(interval);
            (self.progress.heard_at, self.progress.sent_at) = (now, time);
        }

        delivery
    }

    /// Whether one that left at the same instant as the next awaited one has arrived instead.
    fn is_overtaken_in_its_burst(&self, has_arrived: impl Fn(u64) -> bool) -> bool {
        let time = self.transmissions[self.overtaken].time;
        let later = self.transmissions.range(self.overtaken + 1..);

        later.take_while(|later| later.time == time).any(|later| has_arrived(later.sequence))
    }

    fn forget_arrived(&mut self, has_arrived: impl Fn(u64) -> bool) {
        while self.lost.pop_front_if(|sequence| has_arrived(*sequence)).is_some() {}
    }
}

impl Sender<'_> {
    pub(super) fn sendable_paced(&self, flight: &Flight) -> Option<u64> {
        let new = (self.highest < self.total).then_some(self.highest);

        flight
            .lost
            .front()
            .copied()
            .or(new)
            .filter(|_| (flight.transmissions.len() as i64) < self.window)
    }

    #[inline(never)]
    pub(super) fn sent_paced(&mut self, sequence: u64, now: Ticks) {
        let (State::Paced(flight), Some(pacing)) = (&mut self.state, self.controller.pacing())
        else {
            return;
        };
        let due = self.paused_until.max(now.saturating_sub(self.jitter));
        self.paused_until = due + ticks(1.0 / pacing.rate).max(1);

        if flight.transmissions.is_empty() {
            (flight.progress.heard_at, flight.progress.sent_at) = (now, now);
        }
        if flight.lost.pop_front_if(|lost| *lost == sequence).is_some() {
            flight
                .forget_arrived(|lost| lost < self.acknowledged || self.scoreboard.contains(lost));
        }

        flight.sent += 1;
        let (number, progress) = (flight.sent, flight.progress);
        flight.transmissions.push_back(Transmission { sequence, number, time: now, progress });
    }

    /// Returns a packet that must leave at once.
    #[inline(never)]
    pub(super) fn hear_paced(
        &mut self,
        ack: &Packet,
        now: Ticks,
        activity: &mut Activity,
        random: &mut Random,
    ) -> Option<u64> {
        let State::Paced(flight) = &mut self.state else { return None };

        if !ack.sack_block().is_empty() {
            self.scoreboard.insert(ack.sack_block());
        }
        self.acknowledged = self.scoreboard.advance(ack.sequence);

        let has_arrived =
            |sequence| sequence < self.acknowledged || self.scoreboard.contains(sequence);
        let delivery = flight.hear(ack.sent, now, has_arrived);
        let first_lost = flight.lost.front().copied();
        let is_waiting = self.acknowledged < self.highest || delivery.flight > 0.0;

        if self.recover.take_if(|(recover, _)| self.acknowledged >= *recover).is_some() {
            self.tell(Feedback::Recovered);
        }
        let begins_recovery = delivery.lost > 0.0 && self.recover.is_none();
        if begins_recovery {
            self.cut(Cause::Loss, activity);
        }

        self.controller.measure(&delivery, self.settings.max_window, random);
        self.window = self.controller.window() as i64;

        // An ACK echoes the time of its own packet, so even a retransmission's gives a sample.
        if self.timed.take_if(|(_, sent)| *sent <= ack.sent).is_some() {
            self.sample_round_trip(delivery.round_trip);
        }
        self.deadline = if is_waiting { now + self.timeout } else { NEVER };

        first_lost.filter(|_| begins_recovery)
    }

    pub(super) fn time_out_paced(&mut self) {
        let State::Paced(flight) = &mut self.state else { return };

        flight
            .lost
            .extend(flight.transmissions.drain(..).map(|transmission| transmission.sequence));
        flight.lost.make_contiguous().sort_unstable();
        flight.forget_arrived(|lost| lost < self.acknowledged || self.scoreboard.contains(lost));
        flight.overtaken = 0;

        self.tell(Feedback::Restart);
        self.recover = Some((self.highest, Cause::Loss));
        self.deadline = NEVER;
    }
}
