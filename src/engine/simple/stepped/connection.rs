//! A TCP connection that sends one chunk of whole packets in a step. A chunk loses its last
//! packets, and all of its delay falls on its ACKs.

use std::collections::VecDeque;

use crate::engine::simple::accounts::Span;
use crate::engine::simple::stepping::{Offer, Source, Step};
use crate::outcome::{Activity, Restraint};
use crate::random::Random;
use crate::timestamp::float;
use crate::transport::congestion::CongestionController;
use crate::transport::{AckTiming, Connection, Signal, TcpConfig};

pub(super) struct ChunkedTcp {
    connection: Connection,
    /// The chunks whose ACKs have not all been heard, in order.
    chunks: VecDeque<Chunk>,
}

#[derive(Debug, Clone, Copy)]
struct Chunk {
    /// The number of its first packet among all that the connection has sent.
    first: u64,
    packets: u64,
    lost: u64,
    acks: Span,
    round_trip: f64,
}

impl Source for ChunkedTcp {
    const NEEDS_CLOCKING: bool = false;

    fn default_step([shortest, _]: [f64; 2]) -> f64 {
        shortest / 4.0
    }

    fn new(config: &TcpConfig) -> Self {
        Self { connection: Connection::new(config, u64::MAX), chunks: VecDeque::new() }
    }

    /// The ACKs of this step were on their way before it began, so it hears them first.
    fn send(&mut self, step: &Step, activity: &mut Activity, random: &mut Random) -> Offer {
        let (config, now) = (step.settings, step.span.end);
        let sent_before = self.connection.in_network().end;
        self.on_waiting_acks(now, config, activity, random);

        // A step's times are too coarse to decide a time-out that no loss has led to.
        let sender = &self.connection.sender;
        if now > sender.rto_deadline()
            && (sender.can_time_out_amid_acks() || self.chunks.is_empty())
        {
            self.connection.on_timer(now, config);
            activity.timeouts += 1;
        }
        self.connection.send(0..0, u64::MAX, now, config);

        let controller = self.connection.sender.controller();
        let window = controller.cwnd();
        activity.spend(
            step.span.seconds(),
            Restraint::of(controller, config),
            window,
            step.round_trip,
        );

        Offer {
            packets: float(self.connection.in_network().end - sent_before),
            window,
            bounds: None,
        }
    }

    fn on_step(&mut self, step: &Step, packets: f64, lost: f64, round_trip: f64) {
        let (packets, lost) = (packets as u64, lost.min(packets) as u64);
        let (end, start) = (self.connection.in_network().end, step.span.start + step.round_trip);
        let acks = Span { start, end: start.max(step.span.end + round_trip) };

        if lost > 0 {
            self.connection.apply(Signal::Drop, end - lost, lost);
        }
        self.chunks.push_back(Chunk { first: end - packets, packets, lost, acks, round_trip });
    }
}

impl ChunkedTcp {
    /// Hears the ACKs that come before `until`, and sends what each batch of them allows.
    fn on_waiting_acks(
        &mut self,
        until: f64,
        config: &TcpConfig,
        activity: &mut Activity,
        random: &mut Random,
    ) {
        while let Some(&chunk) = self.chunks.front().filter(|chunk| chunk.acks.start < until) {
            let (arrived, now) = (chunk.packets - chunk.lost, until.min(chunk.acks.end));
            let share = if now < chunk.acks.end {
                (now - chunk.acks.start) / chunk.acks.seconds()
            } else {
                1.0
            };
            let acked = (float(arrived) * share).round() as u64;

            let end = chunk.first + if acked < arrived { acked } else { chunk.packets };
            let timing = AckTiming::single(now - chunk.round_trip, now);

            while let Some(batch) = self.connection.receive(end, config) {
                if batch.ack.count > 0 {
                    let reaction =
                        self.connection.sender.on_ack(&batch.ack, &timing, config, random);
                    activity.window_cuts += u64::from(reaction.window_cuts);
                    self.connection.send(reaction.urgent, u64::MAX, until, config);
                }
            }

            if acked < arrived {
                return;
            }
            self.chunks.pop_front();
        }

        // With nothing else on its way, a held ACK can only leave by its timer.
        if self.connection.is_holding_ack() && self.chunks.is_empty() {
            let (ack, sender) = (self.connection.on_ack_timer(), &mut self.connection.sender);
            sender.on_ack(&ack, &AckTiming::single(until, until), config, random);
        }
    }
}
