//! RACK (RFC 8985): a packet is lost once one that was sent after it has arrived, and a reordering
//! window has passed.
//!
//! New packets leave in the order of their numbers, so they need no log. Only retransmissions do.
//!
//! ```text
//!     snd_una            next_hole           lost_until        overtaken_until      snd_max
//!        │ holes were sent again │ holes wait to be │ holes may be late │   in flight   │
//! ```

use std::collections::VecDeque;
use std::ops::Range;

use super::offload::Offload;
use super::rtt::RttEstimator;
use crate::timestamp::Timestamp;
use crate::transport::ack::Ack;
use crate::transport::loss_detection::DUP_THRESH;
use crate::transport::scoreboard::Scoreboard;

/// Linux adds 2 ms to the timer. Rounding up to a tick of 1 ms, and firing at the next, add one more.
const TIMER_MARGIN: f64 = 0.003;
/// The reordering window shrinks again after so many recoveries (section 6.2, step 4).
const PERSISTENCE: u8 = 16;

#[derive(Debug)]
pub(super) struct Rack<T> {
    in_flight: u64,
    sacked: u64,
    next_hole: u64,
    lost_until: u64,
    overtaken_until: u64,
    /// Those in flight in the order of their sending, and how many packets they have.
    retransmissions: VecDeque<Retransmission>,
    retransmitted: u64,
    lost_again: VecDeque<Range<u64>>,
    /// When the holes below `waiting_until` count as lost.
    deadline: T,
    waiting_until: u64,
    window: ReorderingWindow,
}

#[derive(Debug)]
struct Retransmission {
    packets: Range<u64>,
    /// The first new packet that was sent after it.
    snd_max: u64,
}

#[derive(Debug, Default)]
struct ReorderingWindow {
    has_seen_reordering: bool,
    /// By how many quarters of the least round trip D-SACKs have widened it.
    widenings: u8,
    recoveries_left: u8,
    /// It is widened at most once until the cumulative ACK has passed this.
    round_end: u64,
}

/// What some ACKs show, in packets.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Arrivals {
    pub delivered: u64,
    /// The retransmissions that they have overtaken.
    pub lost_again: u64,
    /// Whether they are of packets that came after later ones.
    pub is_reordered: bool,
}

/// What it knows.
impl<T: Timestamp> Rack<T> {
    pub fn new() -> Self {
        Self {
            in_flight: 0,
            sacked: 0,
            next_hole: 0,
            lost_until: 0,
            overtaken_until: 0,
            retransmissions: VecDeque::new(),
            retransmitted: 0,
            lost_again: VecDeque::new(),
            deadline: T::NEVER,
            waiting_until: 0,
            window: ReorderingWindow::default(),
        }
    }

    #[inline(always)]
    pub fn in_flight(&self) -> u64 {
        self.in_flight
    }

    #[inline(always)]
    pub fn sacked(&self) -> u64 {
        self.sacked
    }

    #[inline(always)]
    pub fn deadline(&self) -> T {
        self.deadline
    }

    pub fn postpone(&mut self, delay: T) {
        self.deadline = self.deadline + delay;
    }

    /// Whether there is no hole, and no retransmission is in flight.
    #[inline(always)]
    pub fn is_at_rest(&self) -> bool {
        self.sacked == 0 && self.retransmitted == 0 && self.deadline == T::NEVER
    }

    /// Whether any packet that counts as lost has yet to arrive.
    #[inline(always)]
    pub fn has_lost(&self, scoreboard: &Scoreboard) -> bool {
        self.lost_until > scoreboard.snd_una
    }

    /// The first packets to send again.
    #[inline(always)]
    pub fn next_lost(&self, scoreboard: &Scoreboard) -> Option<Range<u64>> {
        if !self.has_lost(scoreboard) {
            return None;
        }

        let mut candidates =
            self.lost_again.iter().cloned().chain(std::iter::once(self.next_hole..self.lost_until));
        candidates.find_map(|packets| first_missing(packets, scoreboard))
    }
}

/// What it hears.
impl<T: Timestamp> Rack<T> {
    /// Notes `packets` before the `scoreboard` does.
    #[inline(always)]
    pub fn on_sent(&mut self, packets: &Range<u64>, scoreboard: &Scoreboard) {
        self.in_flight += packets.end - packets.start;

        if packets.start < scoreboard.snd_max {
            self.on_retransmitted(packets.clone(), scoreboard);
        }
    }

    /// So many packets have arrived in order, while it `is_at_rest`.
    #[inline(always)]
    pub fn on_plain_ack(&mut self, packets: u64) {
        self.in_flight -= packets;
    }

    /// Passes an `ack` to the `scoreboard`. `detect_losses` must follow.
    pub fn on_ack(&mut self, ack: &Ack, scoreboard: &mut Scoreboard) -> Arrivals {
        let (snd_una, highest) = (scoreboard.snd_una, scoreboard.highest_arrived());
        let delivered =
            scoreboard.missing(snd_una..ack.cumulative) + scoreboard.missing(ack.sack.clone());

        scoreboard.on_ack(ack, true);
        self.sacked = self.sacked + delivered - (scoreboard.snd_una - snd_una);
        self.overtaken_until = self.overtaken_until.max(scoreboard.highest_arrived());

        let is_original = delivered > 0 && !ack.answers_retransmission;
        let is_reordered = is_original && ack.cumulative.max(ack.sack.end) <= highest;
        self.window.has_seen_reordering |= is_reordered;
        if ack.is_dsack {
            self.window.widen(scoreboard);
        }

        let is_repair = delivered > 0 && ack.answers_retransmission;
        let lost_again = self.settle_retransmissions(is_repair, scoreboard);
        Arrivals { delivered, lost_again, is_reordered }
    }

    /// Gives up the holes that have waited long enough by `now`, and returns their packets
    /// (section 6.2, step 5). A hole that left in an earlier one of the `bursts` than the packet that
    /// overtook it has done that much of its wait already.
    pub fn detect_losses(
        &mut self,
        now: T,
        is_recovering: bool,
        (rtt, bursts): (&RttEstimator, &Offload<T>),
        scoreboard: &Scoreboard,
    ) -> u64 {
        let is_sure =
            !self.window.has_seen_reordering && (is_recovering || self.sacked >= DUP_THRESH.into());
        let lost_before = self.lost_until;

        if is_sure {
            self.lost_until = self.lost_until.max(self.overtaken_until);
        } else if now >= self.deadline {
            self.lost_until = self.lost_until.max(self.waiting_until);
        }

        let (window, latest) = (self.window.seconds(rtt), self.overtaken_until.saturating_sub(1));
        self.lost_until = self.lost_until.max(bursts.sent_before(latest, window).min(latest));

        if scoreboard.missing(self.lost_until..self.waiting_until) == 0 {
            self.deadline = T::NEVER;
        }
        if self.deadline == T::NEVER
            && let Some(hole) = first_missing(self.lost_until..self.overtaken_until, scoreboard)
        {
            let wait = (window - bursts.time_between(hole.end - 1, latest)).max(0.0) + TIMER_MARGIN;
            (self.deadline, self.waiting_until) =
                (now + T::from_seconds(wait), self.overtaken_until);
        }

        self.count_flight(scoreboard);
        scoreboard.missing(lost_before..self.lost_until)
    }

    /// After a time-out, all that is missing counts as lost. What was SACKed stays so.
    pub fn lose_all(&mut self, scoreboard: &Scoreboard) {
        (self.next_hole, self.lost_until) = (scoreboard.snd_una, scoreboard.snd_max);
        self.retransmissions.clear();
        self.lost_again.clear();

        (self.retransmitted, self.in_flight, self.deadline) = (0, 0, T::NEVER);
    }

    /// The packets that it has given up were only late.
    pub fn take_back_losses(&mut self, scoreboard: &Scoreboard) {
        (self.lost_until, self.overtaken_until) =
            (scoreboard.snd_una, scoreboard.highest_arrived());
        self.lost_again.clear();
    }

    pub fn on_recovered(&mut self) {
        self.window.recoveries_left = self.window.recoveries_left.saturating_sub(1);
    }

    fn count_flight(&mut self, scoreboard: &Scoreboard) {
        self.in_flight =
            scoreboard.missing(self.lost_until..scoreboard.snd_max) + self.retransmitted;
    }

    #[inline(never)]
    fn on_retransmitted(&mut self, packets: Range<u64>, scoreboard: &Scoreboard) {
        while self.lost_again.pop_front_if(|lost| scoreboard.missing(lost.clone()) == 0).is_some() {
        }

        match self.lost_again.front_mut().filter(|lost| lost.contains(&packets.start)) {
            Some(lost) => lost.start = packets.end,
            None if packets.start < self.lost_until => self.next_hole = packets.end,
            // It is a tail loss probe.
            None => {}
        }

        self.retransmitted += packets.end - packets.start;
        self.retransmissions.push_back(Retransmission { packets, snd_max: scoreboard.snd_max });
    }

    /// Takes the retransmissions that have arrived or been overtaken out of the flight. Returns how
    /// many packets were overtaken.
    fn settle_retransmissions(&mut self, is_repair: bool, scoreboard: &Scoreboard) -> u64 {
        // The ACK of a repair has overtaken all that was sent again before the first that has arrived.
        let has_any = |own: &Retransmission| {
            scoreboard.missing(own.packets.clone()) < own.packets.end - own.packets.start
        };
        let mut to_pass = match is_repair {
            true => self.retransmissions.iter().position(has_any).map_or(0, |index| index + 1),
            false => 0,
        };
        let mut lost = 0;

        while let Some(first) = self.retransmissions.front_mut() {
            let (has_arrived, alike) = scoreboard.has_arrived(&first.packets);
            let is_overtaken = to_pass > 0 || first.snd_max < scoreboard.highest_arrived();
            let settled = first.packets.start..first.packets.start + alike;

            if has_arrived {
                let sent_before = if is_repair { first.snd_max } else { 0 };
                self.overtaken_until = self.overtaken_until.max(sent_before);
                to_pass = 0;
            } else if !is_overtaken {
                break;
            } else if settled.start < self.lost_until {
                self.lost_again.push_back(settled.clone());
                lost += alike;
            }

            first.packets.start = settled.end;
            self.retransmitted -= alike;
            if first.packets.is_empty() {
                self.retransmissions.pop_front();
                to_pass = to_pass.saturating_sub(1);
            }
        }

        lost
    }
}

impl ReorderingWindow {
    fn seconds(&self, rtt: &RttEstimator) -> f64 {
        let widenings = if self.recoveries_left > 0 { self.widenings } else { 0 };

        (rtt.min_rtt / 4.0 * (1.0 + f64::from(widenings))).min(rtt.srtt)
    }

    fn widen(&mut self, scoreboard: &Scoreboard) {
        if scoreboard.snd_una >= self.round_end {
            let before = if self.recoveries_left > 0 { self.widenings } else { 0 };
            (self.widenings, self.recoveries_left) = (before.saturating_add(1), PERSISTENCE);
            self.round_end = scoreboard.snd_max + 1;
        }
    }
}

/// The first of some `packets` that are missing in a row.
fn first_missing(mut packets: Range<u64>, scoreboard: &Scoreboard) -> Option<Range<u64>> {
    while !packets.is_empty() {
        match scoreboard.has_arrived(&packets) {
            (true, alike) => packets.start += alike,
            (false, alike) => return Some(packets.start..packets.start + alike),
        }
    }

    None
}
