//! A TCP connection as fluid, one round trip at a time.
//!
//! Each round sends one window of whole packets, and ends when its molecule, which left with its
//! first packet, is back. The round-trip time is read from the path's present queues. A window is
//! therefore in flight whenever a molecule returns, which stands in for ACK clocking.

use super::recovery::{self, Losses, Verdict};
use super::{Next, Path};
use crate::control::{Controller, Feedback, Recovery, RetransmissionTimer};
use crate::network::TcpSender;
use crate::outcome::{Activity, Restraint};

/// Fractions of a packet below this are rounding.
const TOLERANCE: f64 = 1e-6;

/// A train that fills this much of a round trip is taken to fill it all, which spares an event.
const NEARLY_SPREAD: f64 = 2.0 / 3.0;

#[derive(Debug, Clone, Copy)]
pub(in crate::engine::fluid) struct Connection {
    controller: Controller,
    timer: RetransmissionTimer,
    phase: Phase,
    round: Round,
    /// What is left to send after this round, retransmissions included.
    unsent: f64,
    /// Retransmissions among that.
    repairs_due: f64,
    /// Losses of packets sent before this time have already been answered.
    last_cut: f64,
    damage: Option<Damage>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Sending,
    /// The round's packets are out, and its molecule is not back yet.
    Waiting,
    /// After a cut, until what is in flight has fallen to the new window.
    Pausing {
        budget: f32,
        seconds_to_send: f32,
    },
    /// Silent until the retransmission timer fires.
    Stalled,
    /// Everything is sent, and the last ACK is on its way.
    Finishing,
}

#[derive(Debug, Clone, Copy, Default)]
struct Round {
    start: f64,
    /// When the next one starts.
    end: f64,
    round_trip: f64,
    packets: f64,
    rate: f64,
    /// How much of the window's size comes from ACKs that arrive during this round.
    growth: f32,
    /// The time from its first ACK to its last, once it has been sent.
    ack_span: f32,
    /// Retransmissions among the packets.
    repairs: f32,
    /// When the fast recovery that it belongs to runs out of time, in seconds from `start`.
    recovery_deadline: Option<f32>,
}

/// Drops and marks that the sender has not heard of yet.
#[derive(Debug, Clone, Copy)]
struct Damage {
    notice_time: f64,
    /// Packets sent after the first one that was hit, up to the start of the present round.
    followers: f32,
    lost: f32,
    follows_new_data: bool,
    includes_retransmission: bool,
}

/// Packets of this connection that were dropped or marked.
#[derive(Debug, Clone, Copy)]
pub(in crate::engine::fluid) struct Blow {
    pub sent_time: f64,
    /// When the ACK of the first would have reached the sender.
    pub ack_time: f64,
    pub lost: f64,
}

impl Round {
    fn burst_end(&self) -> f64 {
        if self.packets > 0.0 { self.start + self.packets / self.rate } else { self.start }
    }

    fn sent_by(&self, time: f64) -> f64 {
        if time >= self.burst_end() { self.packets } else { (time - self.start) * self.rate }
    }
}

impl Connection {
    pub fn new(sender: &TcpSender, packets: f64) -> Self {
        Self {
            controller: sender.controller,
            timer: RetransmissionTimer::default(),
            phase: Phase::Starting,
            round: Round::default(),
            unsent: packets,
            repairs_due: 0.0,
            last_cut: f64::NEG_INFINITY,
            damage: None,
        }
    }

    /// The congestion window, which grows as the round's ACKs come in.
    pub fn window_at(&self, time: f64) -> f64 {
        let round = &self.round;
        let still_to_come = match self.phase {
            Phase::Sending if round.growth != 0.0 => 1.0 - round.sent_by(time) / round.packets,
            _ => 0.0,
        };

        self.controller.window() - f64::from(round.growth) * still_to_come
    }

    pub fn round_trip(&self) -> f64 {
        self.round.round_trip
    }

    /// The rate at which it has been sending, over a whole round trip.
    pub fn mean_rate(&self) -> f64 {
        match self.phase {
            Phase::Stalled => 0.0,
            _ => self.round.packets / self.round.round_trip,
        }
    }

    pub fn restraint(&self, sender: &TcpSender) -> Restraint {
        Restraint::of(&self.controller, sender)
    }

    /// Goes on at the end of a phase.
    pub fn resume(&mut self, sender: &TcpSender, path: &Path, activity: &mut Activity) -> Next {
        if self.phase == Phase::Sending {
            // A queue that grew under the train stretches it, and one that shrank squeezes it.
            let round = &mut self.round;
            round.ack_span = (path.now - round.start + path.round_trip() - round.round_trip) as f32;
        }

        match self.phase {
            Phase::Starting => {
                // A first window leaves back to back, so all but one of its packets wait.
                let window = self.controller.window().floor();
                let rate = path.stream.line_rate.min(window * path.stream.narrowest_rate);
                self.send(window, rate, path)
            }
            Phase::Sending if self.unsent < TOLERANCE => self.await_last_ack(path),
            Phase::Sending if path.now < self.round.end => {
                self.phase = Phase::Waiting;
                Next::idle(self.round.end)
            }
            Phase::Finishing if self.damage.is_some() => Next::idle(f64::INFINITY),
            Phase::Finishing if self.unsent < TOLERANCE => Next::Done { time: path.now },
            Phase::Sending | Phase::Waiting | Phase::Finishing => self.next_round(sender, path),
            Phase::Pausing { budget, seconds_to_send } => {
                self.begin_recovery(budget.into(), seconds_to_send.into(), sender, path)
            }
            Phase::Stalled => {
                activity.timeouts += 1;
                self.timer.back_off();
                self.restart(self.controller.window(), sender, path)
            }
        }
    }

    /// Takes a drop or a mark. Returns when the sender will notice, if that is news.
    pub fn suffer(&mut self, blow: Blow) -> Option<f64> {
        let round = &self.round;
        let elapsed = blow.sent_time - round.start;
        let is_in_burst = elapsed >= 0.0 && blow.sent_time <= round.burst_end();
        let position = elapsed * if is_in_burst { round.rate } else { self.mean_rate() };

        // Retransmissions lead their round.
        let includes_retransmission =
            blow.lost > 0.0 && (0.0..f64::from(round.repairs)).contains(&position);

        if let Some(damage) = &mut self.damage {
            damage.lost += blow.lost as f32;
            damage.includes_retransmission |= includes_retransmission;
            return None;
        }

        if blow.sent_time < self.last_cut || self.phase == Phase::Stalled {
            self.unsent += blow.lost;
            self.repairs_due += blow.lost;
            return None;
        }

        self.damage = Some(Damage {
            notice_time: blow.ack_time,
            followers: -position.min(round.packets) as f32,
            lost: blow.lost as f32,
            follows_new_data: position >= f64::from(round.repairs) + 1.0,
            includes_retransmission,
        });
        Some(blow.ack_time)
    }

    pub fn expects_notice_by(&self, time: f64) -> bool {
        self.damage.is_some_and(|damage| damage.notice_time <= time)
    }

    /// Reacts to the damage, in the middle of whatever it was doing.
    pub fn notice(&mut self, sender: &TcpSender, path: &Path, activity: &mut Activity) -> Next {
        let window = self.window_at(path.now);
        let round_trip = path.round_trip();
        self.abandon_round(path.now);

        let has_new_data = self.unsent - self.repairs_due >= 1.0;
        let damage = self.accept_damage(path.now);
        let lost = f64::from(damage.lost);
        let flight = (f64::from(damage.followers) - TOLERANCE).ceil().min(window.floor()).max(1.0);

        // New data that got through ahead of the loss has ended any backing off.
        if damage.follows_new_data {
            self.timer.end_back_off();
        }

        let losses = Losses {
            lost,
            survivors: (flight - lost).max(0.0),
            has_new_data,
            includes_retransmission: damage.includes_retransmission,
            round_trip,
            timeout: self.timer.timeout(sender.min_rto),
        };
        let verdict = match lost {
            0.0 => Verdict::FastRetransmit { extra_rounds: 0.0 },
            _ => recovery::verdict(losses, sender),
        };

        let Verdict::FastRetransmit { extra_rounds } = verdict else {
            return self.stall(path.now + losses.timeout);
        };

        activity.window_cuts += 1;
        if sender.recovery == Recovery::Tahoe && lost > 0.0 {
            return self.restart(window, sender, path);
        }

        self.controller.hear(Feedback::Congestion { window }, sender.max_window);
        self.pause(flight, losses, extra_rounds, path)
    }

    /// Waits for the duplicate ACKs to bring what is in flight down to the new window. Lost
    /// packets bring none, so they leave that much less to send in the rest of the round trip.
    fn pause(&mut self, flight: f64, losses: Losses, extra_rounds: f64, path: &Path) -> Next {
        let window = self.controller.window().floor();
        let budget = (window - (losses.lost - 1.0).max(0.0)).max(1.0);

        let silent_share = match budget.min(self.unsent) {
            // The first retransmission itself never waits.
            ..=1.0 if losses.lost > 0.0 => 0.0,
            _ => (flight - window).max(0.0) / ((flight - window).max(0.0) + budget),
        };

        let seconds_to_send = ((1.0 - silent_share) * losses.round_trip) as f32;
        self.phase = Phase::Pausing { budget: budget as f32, seconds_to_send };
        Next::idle(path.now + (extra_rounds + silent_share) * losses.round_trip)
    }

    fn begin_recovery(
        &mut self,
        budget: f64,
        seconds: f64,
        sender: &TcpSender,
        path: &Path,
    ) -> Next {
        let round_trip = path.round_trip();
        let seconds = seconds.min(round_trip);

        // The timer restarts at the first partial ACK, and at later ones only with SACK.
        let deadline = round_trip + self.timer.timeout(sender.min_rto);
        self.send_in_recovery(budget, budget / seconds, deadline, sender, path)
    }

    fn next_round(&mut self, sender: &TcpSender, path: &Path) -> Next {
        let round = self.round;

        // With every packet lost, no ACK comes to start another round.
        if self.damage.is_some_and(|damage| {
            damage.followers <= 0.0 && f64::from(damage.lost) >= round.packets
        }) {
            self.accept_damage(path.now);
            return self.stall(round.start + self.timer.timeout(sender.min_rto));
        }

        if let Some(deadline) = round.recovery_deadline
            && self.repairs_due > 0.0
        {
            return self.continue_recovery(round.start + f64::from(deadline), sender, path);
        }

        // Karn's rule: a retransmission gives no sample (RFC 6298, section 3).
        if f64::from(round.repairs) < round.packets {
            self.timer.sample(round.round_trip);
        }

        let before = self.controller.window();
        let was_doubling = self.controller.in_slow_start() && before < sender.max_window;

        // The controller hears now of the ACKs that will arrive during this round. Their packets
        // left between the last molecule and this one.
        let feedback = Feedback::Acknowledged {
            packets: round.packets,
            round_trip: (round.round_trip + path.round_trip()) / 2.0,
            least_round_trip: round.round_trip.min(path.round_trip()),
            time: path.now,
        };
        self.controller.hear(feedback, sender.max_window);
        let window = (self.controller.window() + TOLERANCE).floor();

        // Packets that are already lost bring no ACK, and so release nothing.
        let unreleased = self.damage.filter(|_| !was_doubling).map_or(0.0, |damage| damage.lost);
        let window = (window - f64::from(unreleased)).max(1.0);

        let burst_rate = self.burst_rate(window, was_doubling, path);
        let next = self.send(window, burst_rate.max(window / path.round_trip()), path);
        self.round.growth = (self.controller.window() - before) as f32;
        next
    }

    /// The rate at which the last round's ACKs release `window`, or zero if they are spread out.
    fn burst_rate(&self, window: f64, is_doubling: bool, path: &Path) -> f64 {
        let (round, stream) = (&self.round, path.stream);

        // Slow start answers each ACK with two packets. Paced smoothly, it would build no queue
        // and overshoot too late.
        let fastest = stream.line_rate.min(2.0 * stream.narrowest_rate);
        if is_doubling {
            return fastest;
        }

        // The packets leave in the same train as the ACKs that release them.
        let span = f64::from(round.ack_span).max(round.packets / stream.narrowest_rate);
        if span < NEARLY_SPREAD * path.round_trip() { fastest.min(window / span) } else { 0.0 }
    }

    /// Each partial ACK frees room for one more packet than the round before.
    fn continue_recovery(&mut self, deadline: f64, sender: &TcpSender, path: &Path) -> Next {
        match sender.recovery {
            // Reno leaves recovery at the first partial ACK, and the next loss finds no help.
            Recovery::Reno => return self.stall(deadline),
            Recovery::NewReno if path.now >= deadline => return self.stall(deadline),
            _ => {}
        }

        let budget = self.round.packets + f64::from(self.round.repairs);
        let budget = budget.min(self.controller.window().floor());

        self.send_in_recovery(budget, budget / path.round_trip(), deadline - path.now, sender, path)
    }

    fn send_in_recovery(
        &mut self,
        budget: f64,
        rate: f64,
        deadline: f64,
        sender: &TcpSender,
        path: &Path,
    ) -> Next {
        let held_back =
            self.repairs_due - recovery::repairs_in_a_round(sender.recovery, self.repairs_due);

        (self.unsent, self.repairs_due) = (self.unsent - held_back, self.repairs_due - held_back);
        let next = self.send(budget, rate, path);
        (self.unsent, self.repairs_due) = (self.unsent + held_back, self.repairs_due + held_back);

        self.round.recovery_deadline = Some(deadline as f32);
        next
    }

    /// Slow start from one packet.
    fn restart(&mut self, window: f64, sender: &TcpSender, path: &Path) -> Next {
        self.controller.hear(Feedback::Restart { window }, sender.max_window);
        self.last_cut = path.now;

        let window = self.controller.window().floor();
        self.send(window, path.stream.narrowest_rate, path)
    }

    fn stall(&mut self, until: f64) -> Next {
        self.phase = Phase::Stalled;
        Next::idle(until)
    }

    /// Starts a round of at most `budget` packets, retransmissions first.
    fn send(&mut self, budget: f64, rate: f64, path: &Path) -> Next {
        let (packets, round_trip) = (budget.min(self.unsent), path.round_trip());
        let repairs = self.repairs_due.min(packets);

        if let Some(damage) = &mut self.damage {
            damage.followers += self.round.packets as f32;
        }

        self.unsent -= packets;
        self.repairs_due -= repairs;
        self.phase = Phase::Sending;
        self.round = Round {
            start: path.now,
            end: path.now + round_trip,
            round_trip,
            packets,
            rate,
            repairs: repairs as f32,
            ..Round::default()
        };

        // A round that fills its round trip, but for rounding, needs no event of its own.
        let until = self.round.burst_end();
        if until > self.round.end - 1e-9 * round_trip {
            self.round.end = until;
        }

        Next::Send { rate, until }
    }

    /// Gives back what the present round has not sent.
    fn abandon_round(&mut self, now: f64) {
        let sent = self.round.sent_by(now);

        self.unsent += self.round.packets - sent;
        self.repairs_due += (f64::from(self.round.repairs) - sent).max(0.0).floor();
        self.round.packets = sent;
        self.round.repairs = self.round.repairs.min(sent as f32);
    }

    /// Learns of the damage, and queues its retransmissions.
    fn accept_damage(&mut self, now: f64) -> Damage {
        let mut damage = self.damage.take().expect("there is damage to accept");
        damage.followers += self.round.packets as f32;

        self.unsent += f64::from(damage.lost);
        self.repairs_due += f64::from(damage.lost);
        self.last_cut = now;
        damage
    }

    /// The last packet set out one packet's time before the end of its fluid. Its ACK comes after
    /// the waits that it finds, and not before the whole round has crossed the bottleneck.
    fn await_last_ack(&mut self, path: &Path) -> Next {
        let (round, narrowest) = (&self.round, path.stream.narrowest_rate);
        let by_queues = path.now + path.round_trip();
        let by_bottleneck = round.start + round.packets / narrowest + round.round_trip;

        self.phase = Phase::Finishing;
        Next::idle(
            by_queues.max(by_bottleneck) - round.packets.min(1.0) / round.rate.min(narrowest),
        )
    }
}
