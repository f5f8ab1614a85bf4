//! A TCP connection that sends one chunk of whole packets in a step. A chunk loses its last
//! packets, and all of its delay falls on its ACKs.

use std::collections::VecDeque;

use crate::engine::simple::accounts::Span;
use crate::engine::simple::stepping::{Offer, Source, Step};
use crate::network::TcpSender;
use crate::outcome::{Activity, Restraint};
use crate::transport::congestion::{
    Acks, Controller, DUPLICATE_ACK_THRESHOLD, Feedback, Recovery, RetransmissionTimer, Rule,
};

pub(super) struct Connection {
    controller: Controller,
    chunks: VecDeque<Chunk>,
    /// Numbers count all that it has sent.
    sent: f64,
    flight: f64,
    /// Lost packets that it has not noticed yet, and the duplicate ACKs since the first.
    holes: f64,
    duplicates: f64,
    first_hole: f64,
    /// The window is cut once for all packets before this number.
    recover: f64,
    timer: RetransmissionTimer,
    deadline: f64,
}

#[derive(Debug, Clone, Copy)]
struct Chunk {
    /// The number of its first packet that has not been heard of.
    number: f64,
    /// What is left of it.
    arrived: f64,
    lost: f64,
    acks: Span,
    round_trip: f64,
}

impl Source for Connection {
    const NEEDS_CLOCKING: bool = false;

    fn default_step([shortest, _]: [f64; 2]) -> f64 {
        shortest / 4.0
    }

    fn new(settings: &TcpSender) -> Self {
        Self {
            controller: settings.controller.clone(),
            chunks: VecDeque::new(),
            sent: 0.0,
            flight: 0.0,
            holes: 0.0,
            duplicates: 0.0,
            first_hole: 0.0,
            recover: 0.0,
            timer: RetransmissionTimer::default(),
            deadline: f64::INFINITY,
        }
    }

    /// The ACKs of this step were on their way before it began, so it hears them first.
    fn send(&mut self, step: &Step, activity: &mut Activity) -> Offer {
        while let Some(piece) = self.next_acks(step.span.end) {
            self.acknowledge(&piece, step.settings, activity);
        }
        if step.span.end > self.deadline {
            self.time_out(step.settings, activity);
        }

        let (window, seconds) = (self.controller.window(), step.span.seconds());
        let withheld = if step.settings.limited_transmit { 0.0 } else { self.duplicates };
        let room = (window + 1e-9).floor() - self.flight - withheld;

        let packets = room.max(0.0);
        self.flight += packets;
        if packets > 0.0 && self.deadline == f64::INFINITY {
            self.deadline = step.span.end + self.timer.timeout(step.settings.timer_floor);
        }

        activity.spend(
            seconds,
            Restraint::of(&self.controller, step.settings),
            window,
            step.round_trip,
        );
        Offer { packets, window, bounds: None }
    }

    fn hear(&mut self, step: &Step, packets: f64, lost: f64, round_trip: f64) {
        let (start, lost) = (step.span.start + step.round_trip, lost.min(packets));
        let acks = Span { start, end: start.max(step.span.end + round_trip) };

        self.chunks.push_back(Chunk {
            number: self.sent,
            arrived: packets - lost,
            lost,
            acks,
            round_trip,
        });
        self.sent += packets;
    }
}

impl Connection {
    /// Takes the ACKs of one chunk that come before `until`, and with the last of them its losses.
    fn next_acks(&mut self, until: f64) -> Option<Chunk> {
        let chunk = self.chunks.front_mut().filter(|chunk| chunk.acks.start < until)?;
        let heard =
            (chunk.arrived * ((until - chunk.acks.start) / chunk.acks.seconds()).min(1.0)).round();
        if heard >= chunk.arrived {
            return self.chunks.pop_front();
        }

        let end = chunk.acks.start + chunk.acks.seconds() * heard / chunk.arrived;
        let piece = Chunk { arrived: heard, lost: 0.0, acks: Span { end, ..chunk.acks }, ..*chunk };
        (chunk.number, chunk.arrived, chunk.acks.start) =
            (chunk.number + heard, chunk.arrived - heard, end);

        (heard > 0.0).then_some(piece)
    }

    fn acknowledge(&mut self, piece: &Chunk, settings: &TcpSender, activity: &mut Activity) {
        self.flight -= piece.arrived;

        if self.holes > 0.0 {
            self.duplicates += piece.arrived;
        } else if piece.arrived > 0.0 {
            self.timer.sample(piece.round_trip);
            self.deadline = piece.acks.end + self.timer.timeout(settings.timer_floor);
            self.grow(piece, settings);
        }

        if self.duplicates >= f64::from(DUPLICATE_ACK_THRESHOLD) {
            self.retransmit(piece.acks.end, settings, activity);
        }
        if piece.lost > 0.0 {
            self.first_hole =
                if self.holes > 0.0 { self.first_hole } else { piece.number + piece.arrived };
            self.holes += piece.lost;
            self.deadline =
                self.deadline.min(piece.acks.end + self.timer.timeout(settings.timer_floor));
        }
    }

    /// Only packets that were sent after the last cut open the window.
    fn grow(&mut self, piece: &Chunk, settings: &TcpSender) {
        let packets = piece.arrived.min(piece.number + piece.arrived - self.recover);

        if packets > 0.0 {
            let count = packets * settings.acks_per_packet();
            let acks = Acks { count, ..Acks::one(packets, piece.acks.start, piece.round_trip) };
            self.controller.hear(Feedback::Acknowledged(acks), settings.max_window);
        }
    }

    fn retransmit(&mut self, now: f64, settings: &TcpSender, activity: &mut Activity) {
        let is_new = self.first_hole >= self.recover;
        let repairs = match settings.recovery {
            // It repairs one loss in a window, and the others wait for the timer.
            Recovery::Reno => f64::from(is_new),
            _ => self.holes,
        };

        if is_new {
            let cut = if settings.recovery == Recovery::Tahoe {
                Feedback::Restart
            } else {
                Feedback::Loss
            };
            self.controller.hear(cut, settings.max_window);
            (self.recover, self.first_hole) = (self.sent, f64::NEG_INFINITY);
            self.deadline = now + self.timer.timeout(settings.timer_floor);
            activity.window_cuts += 1;
        }

        (self.holes, self.flight) = (self.holes - repairs, self.flight - repairs);
        if self.holes == 0.0 {
            self.duplicates = 0.0;
        }
    }

    /// RFC 6298, section 5.
    fn time_out(&mut self, settings: &TcpSender, activity: &mut Activity) {
        self.deadline = f64::INFINITY;
        if self.holes == 0.0 {
            return;
        }

        self.controller.hear(Feedback::Restart, settings.max_window);
        self.timer.back_off();
        self.chunks.clear();
        (self.flight, self.holes, self.duplicates, self.recover) = (0.0, 0.0, 0.0, self.sent);
        activity.timeouts += 1;
    }
}
