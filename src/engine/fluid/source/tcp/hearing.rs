//! TCP's rules for a whole train of ACKs at once. Where the RFCs leave a choice they make ns-2's,
//! as the packet engine does one ACK at a time.
//!
//! Each stretch of ACKs has a *target*, the packets that may be in the network at its end. What it
//! releases is that, less the packets whose ACKs are still to come and those already released.

use super::damage::{Damage, Losses};
use super::release::Release;
use super::train::{AckTimes, Train};
use super::window::{Progress, State, Window, acknowledged};
use crate::network::TcpSender;
use crate::outcome::Activity;
use crate::transport::congestion::{DUPLICATE_ACK_THRESHOLD, Feedback, Recovery, Rule};

const THRESHOLD: f64 = DUPLICATE_ACK_THRESHOLD as f64;

/// One train's ACKs, as they are heard.
pub(super) struct Hearing<'a> {
    pub window: &'a mut Window,
    pub sender: &'a TcpSender,
    pub activity: &'a mut Activity,
    pub train: &'a Train,
    pub acks: AckTimes,
    pub now: f64,
    /// The path's round trip at present.
    pub round_trip: f64,
    pub release: Release,
}

impl Hearing<'_> {
    /// Hears every ACK of the train, and returns what they release.
    #[inline(never)]
    pub fn hear(mut self, damage: &Damage) -> Release {
        let all = damage.old.and(damage.fresh);
        self.window.gap = damage.gap().unwrap_or(self.window.gap);

        match self.window.state {
            State::Open => self.hear_open(0.0, all, damage),
            State::Doubting { duplicates, owes_cut } => {
                self.hear_duplicates(0.0, all.packets.into(), duplicates, owes_cut, damage);
            }
            State::Recovering(progress) => self.hear_in_recovery(progress, damage),
            State::Stuck => self.window.holes += damage.lost(),
        }

        if matches!(self.window.state, State::Recovering(_)) {
            self.release.contents.answered = self.release.contents.repairs.1;
        }

        self.release
    }

    /// The ACKs from position `from` on, where nothing before them is missing.
    fn hear_open(&mut self, from: f64, losses: Losses, damage: &Damage) {
        let in_order = f64::from(losses.first).clamp(from, self.packets());
        let mark = f64::from(damage.mark).clamp(from, in_order);

        // ACKs that echo a mark do not open the window (RFC 3168, section 6.1.2).
        let answered = if from > 0.0 { from } else { self.train.contents.answered.into() };
        self.acknowledge(answered, mark);
        self.fill(from, mark, self.window.size(), self.window.holes);

        if mark < in_order {
            self.cut(Feedback::Mark);
            self.release.contents.answered = self.release.contents.packets as f32;
            self.fill(mark, in_order, self.window.size(), self.window.holes);
        }
        if losses.packets == 0.0 {
            return;
        }

        // The timer last restarted at a new ACK, in this train or the one that released it.
        let restarted = if in_order > 0.0 { self.time_of(in_order) } else { self.train.end() };
        self.restart_timer(restarted);

        if damage.repairs > 0.0 {
            // Data from before a restart gets no fast retransmission (RFC 6582, section 4).
            self.window.holes += f64::from(losses.packets);
            self.window.state = State::Stuck;
        } else {
            let owes_cut = mark >= in_order && damage.old.packets == 0.0;
            self.hear_duplicates(in_order, losses.packets.into(), 0, owes_cut, damage);
        }
    }

    /// The ACKs from position `from` on are duplicates, but for the `lost` packets among them.
    fn hear_duplicates(
        &mut self,
        from: f64,
        lost: f64,
        earlier: u8,
        owes_cut: bool,
        damage: &Damage,
    ) {
        self.learn_of(lost, damage);

        let acks = (self.packets() - from - lost).max(0.0);
        let spacing = (self.packets() - from) / acks.max(1.0);
        let needed = THRESHOLD - f64::from(earlier);

        // RFC 3042, section 2.
        if self.sender.limited_transmit {
            let room = (self.sender.max_window - self.window.size() - f64::from(earlier)).max(0.0);
            let (packets, _) = self.window.take(acks.min(needed - 1.0).min(room.floor()), 0.0);
            self.release.add(packets, 0.0, from, packets * spacing);
        }

        if acks < needed {
            self.window.state = State::Doubting { duplicates: earlier + acks as u8, owes_cut };
            return;
        }

        if self.sender.recovery == Recovery::Tahoe {
            self.activity.window_cuts += 1;
            self.tell(Feedback::Restart);
        } else if owes_cut {
            self.cut(Feedback::Loss);
        }

        let (third, target) = (from + needed * spacing, self.target_in_recovery());
        self.retransmit(third);
        self.restart_timer(self.time_of(third));
        self.window.state = State::Recovering(Progress::default());

        self.fill(third, self.packets(), target, self.known_holes());
    }

    /// Duplicates come first, then the ACKs of any retransmissions.
    fn hear_in_recovery(&mut self, earlier: Progress, damage: &Damage) {
        let (contents, recovery) = (self.train.contents, self.sender.recovery);
        let repairs_end = contents.repairs_end().min(self.packets());

        self.window.hidden += damage.repairs;
        self.window.holes += f64::from(damage.old.packets - damage.repairs);
        let is_blocked = earlier.is_blocked || damage.repairs > 0.0;

        if self.window.missing() <= 0.0 || (recovery == Recovery::Tahoe && !is_blocked) {
            // ns-2's SACK does not open the window for the ACK that ends recovery.
            let end = repairs_end - f64::from(recovery != Recovery::Sack);
            self.window.state = State::Open;
            self.fill(0.0, end, self.window.size(), 0.0);

            if earlier.owes_cut && damage.fresh.packets == 0.0 {
                self.cut(Feedback::Loss);
            }

            let old = Losses { packets: 0.0, ..damage.old };
            return self.hear_open(end, damage.fresh, &Damage { old, ..*damage });
        }

        self.learn_of(damage.fresh.packets.into(), damage);
        let target = self.target_in_recovery();
        let has_partial_ack = contents.has_repairs() && !is_blocked;
        let owes_cut =
            earlier.owes_cut || (recovery == Recovery::NewReno && damage.fresh.packets > 0.0);
        self.window.state = State::Recovering(Progress { has_partial_ack, is_blocked, owes_cut });

        // NewReno's impatient variant restarts the timer only once (RFC 6582, section 4).
        if has_partial_ack && (recovery == Recovery::Sack || !earlier.has_partial_ack) {
            self.restart_timer(self.time_of(repairs_end));
        }

        if recovery == Recovery::Sack || !has_partial_ack {
            return self.fill(0.0, self.packets(), target, self.known_holes());
        }

        self.fill(0.0, repairs_end - 1.0, target, 0.0);
        if recovery == Recovery::Reno {
            // Reno leaves recovery at the first partial ACK, and the next loss finds no help.
            self.window.state = State::Stuck;
        } else {
            self.retransmit(repairs_end);
            self.fill(repairs_end, self.packets(), target, 0.0);
        }
    }

    /// SACK sees a hole only by a later packet, which the last of a transfer does not have.
    fn learn_of(&mut self, lost: f64, damage: &Damage) {
        let (tail, window) = (self.packets() - 1.0, &mut self.window);
        let is_blind = f64::from(damage.last) >= tail && window.unsent <= 0.0 && lost > 0.0;

        window.holes += lost;
        if is_blind && self.sender.recovery == Recovery::Sack && window.holes > 1.0 {
            window.holes -= 1.0;
            window.hidden += 1.0;
        }
    }

    /// The sender counts all but one of the missing packets as still in the network.
    fn target_in_recovery(&self) -> f64 {
        self.window.size() - (self.window.missing() - 1.0)
    }

    fn known_holes(&self) -> f64 {
        if self.sender.recovery == Recovery::Sack { self.window.holes } else { 0.0 }
    }

    /// Releases what the ACKs from `from` to `to` allow, led by up to `repairs` retransmissions.
    fn fill(&mut self, from: f64, to: f64, target: f64, repairs: f64) {
        let allowed = target - (self.packets() - to) - self.release.contents.packets;
        if allowed < 1.0 {
            return;
        }

        // The ACKs that bring the flight down to the target release nothing.
        let extent = allowed.min(to - from);
        let (repairs, needless) = match repairs > 0.0 && self.window.is_open() {
            true => self.go_back(allowed),
            false => (repairs, 0.0),
        };

        let (useful, repairs) = self.window.take(allowed - needless, repairs);
        let packets = useful + needless;
        self.release.add(packets, repairs, to - extent, extent * (packets / allowed));
    }

    /// After a restart the sender knows only the first hole, and sends everything from there on
    /// again. Returns how many of `packets` fill holes, and how many are needless.
    #[cold]
    fn go_back(&mut self, packets: f64) -> (f64, f64) {
        let gap = f64::from(self.window.gap);
        let repairs = (1.0 + (packets - 1.0) / (1.0 + gap)).round().min(self.window.holes);
        let needless = if repairs < self.window.holes { packets } else { (repairs * gap).floor() };
        let needless = needless.min(packets - repairs);

        self.release.contents.needless += needless as f32;
        (repairs, needless)
    }

    /// Sends the first hole again, whatever the window, at the ACK that ends at `position`.
    fn retransmit(&mut self, position: f64) {
        let repairs = self.window.holes.min(1.0);

        self.window.holes -= repairs;
        self.release.add(repairs, repairs, position - 1.0, repairs);
    }

    /// The ACKs from `from` to `to` are new.
    fn acknowledge(&mut self, from: f64, to: f64) {
        let (first, last) = (self.train.round_trip, self.round_trip);

        // Karn's rule: a retransmission gives no sample (RFC 6298, section 3).
        let needless = f64::from(self.train.contents.needless);
        if to > self.train.contents.repairs_end() + needless {
            self.window.timer.sample(first);
        }

        if to - needless > from {
            let packets = to - needless - from;
            let times = [self.now, self.acks.seconds * packets / self.packets()];
            self.tell(acknowledged(packets, [first, last], times, self.sender));
        }
    }

    fn cut(&mut self, cause: Feedback) {
        self.activity.window_cuts += 1;
        self.tell(cause);
    }

    fn tell(&mut self, feedback: Feedback) {
        self.window.controller.hear(feedback, self.sender.max_window);
    }

    fn restart_timer(&mut self, time: f64) {
        self.window.deadline = time + self.window.timer.timeout(self.sender.timer_floor);
    }

    fn packets(&self) -> f64 {
        self.train.contents.packets
    }

    fn time_of(&self, position: f64) -> f64 {
        self.acks.start + self.acks.seconds * position / self.packets()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::fluid::source::tcp::Blow;
    use crate::engine::fluid::volley::Volley;
    use crate::transport::congestion::{CongestionControl, Controller, Start, TimerFloor};

    /// The sizes of the trains after a first one of 20 packets, in congestion avoidance, when each
    /// loses the packets at its given positions. Zero is a wait for the timer.
    fn trains(recovery: Recovery, packets: f64, losses: &[&[f64]]) -> Vec<f64> {
        let mut controller = Controller::new(CongestionControl::Reno, Start::with(40.0)).unwrap();
        controller.hear(Feedback::Loss, f64::INFINITY);
        let sender = TcpSender {
            needs: controller.needs(),
            controller,
            delayed_ack: None,
            recovery,
            max_window: f64::INFINITY,
            ecn: false,
            timer_floor: TimerFloor { least: 0.2, margin: 0.0 },
            limited_transmit: true,
        };

        let mut window = Window::new(&sender, packets);
        let mut train = Train::default();
        train.contents = window.release_all().contents;

        let hear = |positions: &&[f64]| {
            let mut damage = Damage::NONE;
            for &first in *positions {
                let positions = Volley { first, spacing: 0.0, packets: 1.0 };
                damage.add(Blow { positions, is_mark: false }, &train.contents);
            }

            let hearing = Hearing {
                window: &mut window,
                sender: &sender,
                activity: &mut Activity::default(),
                train: &train,
                acks: AckTimes::default(),
                now: 0.0,
                round_trip: 0.1,
                release: Release::default(),
            };
            train.contents = hearing.hear(&damage).contents;
            train.contents.packets
        };

        losses.iter().map(hear).collect()
    }

    #[test]
    fn one_loss_halves_the_flight_within_a_round_trip_of_its_notice() {
        assert_eq!(trains(Recovery::Sack, 1e3, &[&[5.0], &[]]), [10.0, 10.0]);

        // Fifteen new packets, two by limited transmit and the retransmission are out by then.
        assert_eq!(trains(Recovery::Sack, 1e3, &[&[15.0], &[]]), [18.0, 10.0]);
        assert_eq!(trains(Recovery::Tahoe, 1e3, &[&[15.0], &[], &[]]), [18.0, 2.0, 4.0]);
    }

    #[test]
    fn three_losses_take_each_recovery_its_own_time() {
        let losses: &[&[f64]] = &[&[0.0, 1.0, 2.0], &[], &[], &[]];

        assert_eq!(trains(Recovery::Sack, 1e3, losses)[..2], [8.0, 10.0]);
        assert_eq!(trains(Recovery::NewReno, 1e3, losses)[..3], [8.0, 9.0, 10.0]);
        assert_eq!(trains(Recovery::Reno, 1e3, losses)[2], 0.0);
    }

    #[test]
    fn a_loss_among_the_last_three_packets_waits_for_the_timer() {
        assert_eq!(trains(Recovery::Sack, 20.0, &[&[16.0]]), [1.0]);
        assert_eq!(trains(Recovery::Sack, 20.0, &[&[17.0]]), [0.0]);
    }
}
