//! A TCP connection as fluid, one round trip at a time.
//!
//! Each round is one *train* of whole packets. Its ACKs come back as a train too, stretched or
//! squeezed by the queues, and release the next one. Real flows keep their packets together in just
//! this way, which decides how a queue wavers and whom an overflow hits.

mod damage;
mod hearing;
mod release;
mod train;
mod window;

use super::member::Load;
use super::{Next, Path};
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::network::TcpSender;
use crate::outcome::{Activity, Restraint};
use crate::transport::congestion::{Round, Rule};
pub(in crate::engine::fluid) use damage::Blow;
use damage::Damage;
use hearing::Hearing;
use release::Release;
use train::{AckTimes, Train};
use window::Window;

/// A train that fills this much of a round trip is taken to fill it all, which spares an event.
const NEARLY_SPREAD: f64 = 0.75;

/// A train may leave early by this share of its length, which also spares an event.
const SLACK: f64 = 0.05;

#[derive(Debug)]
pub(super) struct Connection {
    window: Window,
    phase: Phase,
    train: Train,
    acks: AckTimes,
    /// What the tail waited at the first hop.
    last_wait: f64,
    damage: Damage,
    /// How much of the window's size comes from ACKs that arrive while the train leaves.
    growth: f32,
    /// Whether the train before this one held packets from before a cut.
    follows_cut: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Starting,
    /// The first ACKs of a train release nothing.
    Pausing,
    Sending,
    /// The train is out, and what it meets at the later hops is not known yet.
    Travelling,
    /// Its molecule, the first ACK, is on the way back.
    Waiting,
    /// Silent until the retransmission timer fires.
    Stalled,
}

impl Connection {
    pub fn new(sender: &TcpSender, packets: f64) -> Self {
        Self {
            window: Window::new(sender, packets),
            phase: Phase::Starting,
            train: Train::default(),
            acks: AckTimes::default(),
            last_wait: 0.0,
            damage: Damage::NONE,
            growth: 0.0,
            follows_cut: false,
        }
    }

    /// The congestion window, which grows as the train's ACKs come in.
    pub fn window_at(&self, time: f64) -> f64 {
        let still_to_come = match self.phase {
            Phase::Sending => (self.train.end() - time) / self.train.seconds,
            _ => 0.0,
        };

        self.window.controller.window() - f64::from(self.growth) * still_to_come
    }

    /// Adds the time from `start` to `end`, in which the controller has heard nothing.
    #[inline(always)]
    pub fn account(&self, start: f64, end: f64, sender: &TcpSender, activity: &mut Activity) {
        let (controller, seconds) = (&self.window.controller, end - start);
        if seconds > 0.0 {
            let growing = at_most(self.train.seconds, seconds);
            let window = controller.window() - f64::from(self.growth) * growing / (2.0 * seconds);
            activity.spend(seconds, Restraint::of(controller, sender), window, self.round_trip());
        }
    }

    pub fn round_trip(&self) -> f64 {
        self.train.round_trip
    }

    pub fn load(&self) -> Load {
        let Train { start, contents, .. } = self.train;

        Load { start, packets: contents.packets, needless: contents.needless.into() }
    }

    pub fn new_packets(&mut self) -> &mut f64 {
        &mut self.window.new_packets
    }

    pub fn is_sending_or_waiting(&self) -> bool {
        matches!(self.phase, Phase::Sending | Phase::Travelling | Phase::Waiting)
    }

    /// Goes on at the end of a phase, unless it is time for `decide`.
    #[inline(always)]
    pub fn carry_on(&mut self, path: &Path) -> Option<Next> {
        match self.phase {
            Phase::Sending => self.end_train(path),
            Phase::Travelling => self.await_acks(path),
            Phase::Pausing => Some(self.depart(path)),
            Phase::Starting | Phase::Waiting | Phase::Stalled => None,
        }
    }

    /// Returns none if the first ACK is already due.
    #[inline(always)]
    pub fn end_train(&mut self, path: &Path) -> Option<Next> {
        self.last_wait = path.entry_wait;
        if self.train.is_spread {
            self.acks = self.train.spread_acks(path);
            return self.await_acks(path);
        }

        self.acks = self.train.earliest_acks(path);
        if path.has_later_hops() && !self.is_due(self.acks.start, path) {
            self.phase = Phase::Travelling;
            return Some(Next::Look { time: self.acks.start });
        }
        self.await_acks(path)
    }

    /// Updates the window, and plans the next train.
    #[inline(always)]
    pub fn decide(&mut self, sender: &TcpSender, path: &Path, activity: &mut Activity) -> Next {
        match self.phase {
            Phase::Starting => self.send_first_window(path),
            Phase::Stalled => self.time_out(sender, path, activity),
            _ => self.hear_acks(sender, path, activity),
        }
    }

    /// Takes drops or marks. The sender acts on them when it hears the train's ACKs.
    pub fn suffer(&mut self, blow: Blow) {
        let contents = &self.train.contents;
        let is_answered = self.follows_cut || contents.answered > 0.0;

        // This is left over from a transfer that has ended, and whose slot it has taken.
        if self.phase == Phase::Starting {
            return;
        }

        if blow.positions.first < 0.0 && is_answered && self.window.is_open() {
            self.window.holes += if blow.is_mark { 0.0 } else { blow.positions.packets };
        } else {
            self.damage.add(blow, contents);
        }
    }

    /// Returns none if the first ACK is already due.
    #[inline(always)]
    pub fn await_acks(&mut self, path: &Path) -> Option<Next> {
        if path.has_later_hops() && !self.train.is_spread {
            self.acks = self.acks.after_later_hops(path);
        }

        let at_bottleneck = self.train.contents.packets * path.stream.packet_time;
        self.acks.seconds = at_least(self.acks.seconds, at_bottleneck);
        self.phase = Phase::Waiting;

        match self.window.deadline() {
            Some(deadline) if deadline < self.acks.start => Some(self.stall(deadline)),
            _ if self.window.has_sent_all() && self.damage.lost() == 0.0 => {
                Some(Next::idle(self.last_ack(path)))
            }
            _ => (!self.is_due(self.acks.start, path)).then_some(Next::idle(self.acks.start)),
        }
    }

    /// When the last ACK arrives. The last packet set out one packet's time before the end of its
    /// fluid, and cannot overtake the others at the bottleneck.
    #[inline(never)]
    fn last_ack(&self, path: &Path) -> f64 {
        let (train, stream) = (&self.train, path.stream);
        let packets = train.contents.packets;

        let left = [train.start + train.entry_wait, train.end() + self.last_wait];
        let [head, tail] = path.later_waits(left);
        let latest = (left[1] + tail).max(left[0] + head + packets * stream.packet_time);

        latest + stream.base_round_trip - stream.packet_time.max(train.seconds / packets)
    }

    fn is_due(&self, time: f64, path: &Path) -> bool {
        time <= path.now + SLACK * self.train.seconds
    }

    #[inline(always)]
    fn hear_acks(&mut self, sender: &TcpSender, path: &Path, activity: &mut Activity) -> Next {
        let (before, round_trip) = (self.window.controller.window(), path.round_trip());
        if sender.ecn && path.stream.has_mark_logs {
            self.look_up_marks(path);
        }

        let marks = self.damage.marks;
        let release =
            if self.window.is_plain() && self.damage.is_none() && self.train.contents.is_plain() {
                self.window.hear_plain(&self.train, self.acks, round_trip, path.now, sender)
            } else {
                let hearing = Hearing {
                    window: &mut self.window,
                    sender,
                    activity,
                    train: &self.train,
                    acks: self.acks,
                    now: path.now,
                    round_trip,
                    release: Release::default(),
                };
                hearing.hear(&std::mem::replace(&mut self.damage, Damage::NONE))
            };

        self.growth = at_least(self.window.controller.window() - before, 0.0) as f32;
        if sender.needs.rounds {
            self.end_round(marks.into(), [path.stream.base_round_trip, round_trip], sender);
        }
        if release.contents.packets == 0.0 {
            return match self.window.deadline() {
                Some(deadline) => self.stall(deadline),
                None => Next::Done { time: path.now },
            };
        }

        let ack_spacing = self.acks.seconds / self.train.contents.packets;
        let shortest = release.contents.packets * path.stream.least_spacing;
        let seconds = at_least(release.length() * ack_spacing, shortest);

        self.follows_cut = self.train.contents.answered > 0.0;
        self.train.contents = release.contents;
        self.train.round_trip = round_trip;
        self.train.is_spread = seconds >= NEARLY_SPREAD * round_trip;
        self.train.seconds = if self.train.is_spread { round_trip } else { seconds };

        let start = self.acks.start + release.offset * ack_spacing;
        if release.offset > 0.25 && !self.is_due(start, path) {
            // A real retransmission would not wait for the rest, and its ACK would be in time.
            if release.contents.has_repairs() {
                self.window.deadline += start - path.now;
            }

            (self.phase, self.train.lateness) = (Phase::Pausing, 0.0);
            return Next::idle(start);
        }

        let room = at_least(self.train.seconds - shortest, 0.0);
        self.train.lateness = at_most(path.now - start, room / 2.0) as f32;
        self.train.seconds -= f64::from(self.train.lateness);
        self.depart(path)
    }

    /// Adds the marks of ports that only log them.
    #[inline(never)]
    fn look_up_marks(&mut self, path: &Path) {
        let (train, packets) = (&self.train, self.train.contents.packets);
        let waits = [train.entry_wait, self.last_wait];
        let marks_from = |position: f64| {
            let marked =
                path.marks([train.start + train.seconds * position / packets, train.end()], waits);
            let rest = packets - position;
            (position + marked.first * rest, marked.share * rest)
        };

        let (all, answered) = (marks_from(0.0), f64::from(train.contents.answered));
        let (first, fresh) =
            if all.0 < answered && answered < packets { marks_from(answered) } else { all };

        self.damage.marks += all.1 as f32;
        if fresh >= 0.5 && first >= answered {
            self.damage.mark = self.damage.mark.min(first.floor() as f32);
        }
    }

    /// What a round decides holds for the next train's ACKs, so it comes after this one's release.
    #[inline(never)]
    fn end_round(&mut self, marks: f64, [base, round_trip]: [f64; 2], sender: &TcpSender) {
        let (train, acks) = (&self.train, self.acks);
        let [first, last] = match train.is_spread {
            true => [train.round_trip, round_trip],
            false => {
                let first = acks.start - (train.start - f64::from(train.lateness));
                [first, acks.start + acks.seconds - train.end()].map(|time| at_least(time, base))
            }
        };

        let mut round = Round::default();
        round.add(train.contents.packets, marks, [(first + last) / 2.0, at_most(first, last)]);

        self.damage.marks = 0.0;
        self.window.controller.hear(round.finish(), sender.max_window);
    }

    /// A first window leaves back to back, so all but one of its packets wait.
    #[inline(never)]
    fn send_first_window(&mut self, path: &Path) -> Next {
        self.load_whole_window(path);

        let at_line_rate = self.train.contents.packets / path.stream.line_rate;
        self.train.seconds = at_line_rate.max(path.stream.packet_time);
        self.depart(path)
    }

    #[inline(never)]
    fn time_out(&mut self, sender: &TcpSender, path: &Path, activity: &mut Activity) -> Next {
        activity.timeouts += 1;
        self.window.time_out(self.damage.lost(), sender);
        (self.damage, self.growth, self.follows_cut) = (Damage::NONE, 0.0, true);

        if self.window.has_sent_all() {
            return Next::Done { time: path.now };
        }

        self.load_whole_window(path);
        self.train.seconds = self.train.contents.packets * path.stream.packet_time;
        self.depart(path)
    }

    fn load_whole_window(&mut self, path: &Path) {
        let contents = self.window.release_all().contents;

        self.train = Train::default();
        (self.train.contents, self.train.round_trip) = (contents, path.round_trip());
    }

    fn stall(&mut self, until: f64) -> Next {
        self.phase = Phase::Stalled;
        Next::idle(until)
    }

    #[inline(always)]
    fn depart(&mut self, path: &Path) -> Next {
        self.phase = Phase::Sending;
        self.train.depart(path);

        let (rate, until) = (self.train.contents.packets / self.train.seconds, self.train.end());
        if self.train.is_spread { Next::Send { rate, until } } else { Next::Train { rate, until } }
    }
}
