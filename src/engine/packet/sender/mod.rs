//! A TCP sender, counting whole packets. Where the RFCs leave a choice it makes ns-2's.

mod paced;

use super::ranges::Ranges;
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::wire::{Ecn, Packet};
use crate::network::TcpSender;
use crate::outcome::Activity;
use crate::random::Random;
use crate::transport::congestion::{
    Acks, Controller, DUPLICATE_ACK_THRESHOLD, Feedback, Recovery, RetransmissionTimer, Round, Rule,
};
use paced::Flight;

#[derive(Debug)]
pub(super) struct Sender<'a> {
    pub settings: &'a TcpSender,
    pub controller: Controller,
    /// The controller's window, in whole packets.
    window: i64,
    /// Packets to send in all.
    total: u64,
    /// The first unacknowledged packet, the next to send, and the first never sent.
    acknowledged: u64,
    next: u64,
    highest: u64,
    duplicates: u32,
    state: State,
    /// The window is cut once for all data before this (RFC 6582, section 3.2).
    recover: Option<(u64, Cause)>,
    scoreboard: Ranges,
    owes_window_reduced: bool,
    timer: RetransmissionTimer,
    timeout: Ticks,
    /// When the retransmission timer fires.
    pub deadline: Ticks,
    /// One packet at a time is timed: its number and when it left (RFC 6298, section 3).
    timed: Option<(u64, Ticks)>,
    /// The round ends when this packet is acknowledged.
    round_end: u64,
    round: Round,
    /// Pacing lets nothing leave before this.
    pub paused_until: Ticks,
    /// The longest random delay before a send. Pacing makes up for it.
    pub jitter: Ticks,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Cause {
    Mark,
    Loss,
}

#[derive(Debug)]
enum State {
    Open,
    /// Reno and NewReno: each duplicate ACK inflates the window by a packet.
    Inflating {
        extra: i64,
        has_partial_ack: bool,
    },
    /// SACK as Fall and Floyd (1996) describe it: `pipe` estimates the packets in the network.
    Selective {
        pipe: i64,
        next_repair: u64,
    },
    /// A paced controller needs a record of each packet, and stays in this state.
    Paced(Box<Flight>),
}

impl<'a> Sender<'a> {
    pub fn new(settings: &'a TcpSender, packets: f64, jitter: Ticks) -> Self {
        let timer = RetransmissionTimer::default();

        Self {
            settings,
            controller: settings.controller.clone(),
            window: settings.controller.window() as i64,
            total: packets as u64,
            acknowledged: 0,
            next: 0,
            highest: 0,
            duplicates: 0,
            state: match settings.controller.pacing() {
                Some(_) => State::Paced(Box::default()),
                None => State::Open,
            },
            recover: None,
            scoreboard: Ranges::default(),
            owes_window_reduced: false,
            timer,
            timeout: ticks(timer.timeout(settings.timer_floor)),
            deadline: NEVER,
            timed: None,
            round_end: 0,
            round: Round::default(),
            paused_until: 0,
            jitter,
        }
    }

    pub fn is_done(&self) -> bool {
        self.acknowledged >= self.total
    }

    pub fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    /// Sends nothing new from now on.
    pub fn stop(&mut self) {
        self.total = self.highest;
    }

    /// The packet that the window allows next.
    #[inline(always)]
    pub fn sendable(&self) -> Option<u64> {
        let cap = || self.settings.max_window as i64;
        let within = |window: i64| {
            let flight = (self.next - self.acknowledged) as i64;
            (self.next < self.total && flight < window).then_some(self.next)
        };

        match self.state {
            State::Open => within(self.window),
            State::Inflating { extra, .. } => within(cap().min(self.window + extra)),
            State::Selective { pipe, .. } if pipe >= self.window => None,
            State::Selective { next_repair, .. } => {
                self.scoreboard.next_hole(next_repair.max(self.acknowledged)).or(within(cap()))
            }
            State::Paced(ref flight) => self.sendable_paced(flight),
        }
    }

    /// Notes that packet `sequence` has left. Returns the bits that it carries.
    #[inline(always)]
    pub fn sent(&mut self, sequence: u64, now: Ticks) -> Ecn {
        match &mut self.state {
            State::Selective { pipe, next_repair } => {
                *pipe += 1;
                if sequence < self.next {
                    *next_repair = sequence + 1;
                }
            }
            State::Paced(_) => self.sent_paced(sequence, now),
            _ => {}
        }

        self.next = self.next.max(sequence + 1);
        if sequence == self.highest {
            self.highest += 1;
            self.timed.get_or_insert((sequence, now));
        }

        if self.deadline == NEVER {
            self.deadline = now + self.timeout;
        }

        let window_reduced = std::mem::take(&mut self.owes_window_reduced);
        Ecn { is_capable: self.settings.ecn, window_reduced, ..Ecn::default() }
    }

    /// Takes an ACK. Returns a packet that must leave at once, whatever the window.
    pub fn hear(
        &mut self,
        ack: &Packet,
        now: Ticks,
        activity: &mut Activity,
        random: &mut Random,
    ) -> Option<u64> {
        if ack.sequence < self.acknowledged {
            return None;
        }
        if let State::Paced(_) = self.state {
            return self.hear_paced(ack, now, activity, random);
        }
        if self.settings.needs.rounds {
            self.count_round(ack, now);
        }

        if ack.ecn.is_marked && self.has_recovered(ack.sequence) {
            self.cut(Cause::Mark, activity);
        }

        let block = ack.sack_block();
        let is_selective = self.settings.recovery == Recovery::Sack;
        let is_news = is_selective && !block.is_empty() && self.scoreboard.insert(block).1;

        if let State::Selective { pipe, .. } = &mut self.state {
            *pipe -= 1;
        }

        if ack.sequence > self.acknowledged {
            self.advance(ack, now)
        } else if self.acknowledged < self.highest && (is_news || !is_selective) {
            self.count_duplicate(now, activity)
        } else {
            None
        }
    }

    /// The retransmission timer has fired (RFC 6298, section 5).
    pub fn time_out(&mut self) {
        self.timer.back_off();
        self.timeout = ticks(self.timer.timeout(self.settings.timer_floor));
        if let State::Paced(_) = self.state {
            return self.time_out_paced();
        }

        self.go_back();
        self.duplicates = 0;
        self.scoreboard.clear();
    }

    fn sample_round_trip(&mut self, seconds: f64) {
        self.timer.sample(seconds);
        self.timeout = ticks(self.timer.timeout(self.settings.timer_floor));
    }

    #[inline(always)]
    fn tell(&mut self, feedback: Feedback) {
        self.controller.hear(feedback, self.settings.max_window);
        self.window = self.controller.window() as i64;
    }

    /// The packets that an ACK answers. One that jumps a gap answers only the packet that filled it.
    fn answered_by(&self, ack: &Packet) -> f64 {
        let is_pair = self.settings.delayed_ack.is_some() && ack.sequence >= self.acknowledged + 2;

        if is_pair { 2.0 } else { 1.0 }
    }

    #[inline(never)]
    fn count_round(&mut self, ack: &Packet, now: Ticks) {
        if self.round_end == 0 {
            self.round_end = self.highest;
        }
        self.round.add(self.answered_by(ack), ack.ecn.marks.into(), [seconds(now - ack.sent); 2]);

        if ack.sequence >= self.round_end {
            self.round_end = self.highest + 1;

            let feedback = self.round.finish();
            self.tell(feedback);
        }
    }

    fn has_recovered(&self, acknowledged: u64) -> bool {
        self.recover.is_none_or(|(recover, _)| acknowledged > recover)
    }

    fn advance(&mut self, ack: &Packet, now: Ticks) -> Option<u64> {
        let (newly, packets) = ((ack.sequence - self.acknowledged) as i64, self.answered_by(ack));
        self.acknowledged = ack.sequence;
        self.next = self.next.max(ack.sequence);
        self.scoreboard.advance(ack.sequence);

        let is_partial = self.recover.is_some_and(|(recover, _)| ack.sequence < recover);
        match &mut self.state {
            State::Inflating { extra, has_partial_ack }
                if is_partial && self.settings.recovery == Recovery::NewReno =>
            {
                // The impatient variant restarts the timer only once (RFC 6582, section 4).
                *extra -= newly - 1;
                if !std::mem::replace(has_partial_ack, true) {
                    self.deadline = now + self.timeout;
                }
                self.timed = None;
                return Some(ack.sequence);
            }
            State::Selective { pipe, .. } if is_partial => {
                // The lost original has left the network, as well as its retransmission.
                *pipe -= 1;
                self.deadline = now + self.timeout;
                return None;
            }
            State::Selective { .. } => self.recover = None,
            _ if ack.ecn.is_marked => {}
            _ => {
                let acks = Acks::one(packets, seconds(now), seconds(now - ack.sent));
                self.tell(Feedback::Acknowledged(acks));
            }
        }

        if let Some((_, sent)) = self.timed.take_if(|(sequence, _)| *sequence < ack.sequence) {
            self.sample_round_trip(seconds(now - sent));
        }

        self.state = State::Open;
        self.duplicates = 0;
        self.deadline = if ack.sequence < self.highest { now + self.timeout } else { NEVER };
        None
    }

    fn count_duplicate(&mut self, now: Ticks, activity: &mut Activity) -> Option<u64> {
        self.duplicates += 1;

        match &mut self.state {
            State::Inflating { extra, .. } => *extra += 1,
            State::Open if self.duplicates == DUPLICATE_ACK_THRESHOLD => {
                return self.fast_retransmit(now, activity);
            }
            State::Open
                if self.duplicates < DUPLICATE_ACK_THRESHOLD && self.settings.limited_transmit =>
            {
                // RFC 3042, section 2.
                let window = self.controller.window() + f64::from(self.duplicates);
                let has_room =
                    self.next - self.acknowledged < window.min(self.settings.max_window) as u64;
                return (has_room && self.next < self.total).then_some(self.next);
            }
            _ => {}
        }

        None
    }

    fn fast_retransmit(&mut self, now: Ticks, activity: &mut Activity) -> Option<u64> {
        let is_new_congestion = self.has_recovered(self.acknowledged);
        if !is_new_congestion && self.recover.is_some_and(|(_, cause)| cause == Cause::Loss) {
            return None;
        }

        if self.settings.recovery == Recovery::Tahoe {
            activity.window_cuts += 1;
            self.go_back();
            return None;
        }

        // A mark in this window has already cut it (RFC 3168, section 6.1.2).
        if is_new_congestion {
            self.cut(Cause::Loss, activity);
        }
        self.recover = Some((self.highest, Cause::Loss));
        self.timed = None;
        self.deadline = now + self.timeout;

        let left = i64::from(DUPLICATE_ACK_THRESHOLD);
        self.state = match self.settings.recovery {
            // The retransmission takes the place of the lost packet in the pipe.
            Recovery::Sack => State::Selective {
                pipe: (self.highest - self.acknowledged) as i64 - left - 1,
                next_repair: self.acknowledged,
            },
            _ => State::Inflating { extra: left, has_partial_ack: false },
        };

        Some(self.acknowledged)
    }

    fn cut(&mut self, cause: Cause, activity: &mut Activity) {
        self.tell(if cause == Cause::Mark { Feedback::Mark } else { Feedback::Loss });

        activity.window_cuts += 1;
        self.recover = Some((self.highest, cause));
        self.owes_window_reduced = true;
    }

    /// Starts over from the first unacknowledged packet, whose sending restarts the timer.
    fn go_back(&mut self) {
        self.tell(Feedback::Restart);

        self.recover = Some((self.highest, Cause::Loss));
        self.owes_window_reduced = true;
        self.state = State::Open;
        self.next = self.acknowledged;
        self.timed = None;
        self.deadline = NEVER;
    }
}
