//! The packet engine's events, and what every part of it can reach.

use super::ticks::{Ticks, ticks};
use crate::application::WakeUp;
use crate::calendar::Calendar;
use crate::network::PortId;
use crate::outcome::Recorder;

/// What happens for every packet, besides its arrivals. Few are pending at a time, so their
/// calendar stays small.
#[derive(Debug, Clone, Copy)]
pub(super) enum Event {
    /// The clock has caught up with packets that went too far ahead of it.
    CatchUp(PortId),
    /// A port with a pipeline is free for the next packet.
    Dequeue(PortId),
    /// A connection's jitter, or its pacer's pause, is over.
    Send { slot: u32 },
    /// A connection's oldest ACK has spent its extra delay.
    LateAck { slot: u32 },
    /// A UDP source's next packet is due.
    Datagram { slot: u32 },
    /// The RDMA card at a port may be able to send.
    Card(PortId),
    /// A frame of PFC reaches a port.
    Pause { port: PortId, is_on: bool },
}

/// What happens far less often.
#[derive(Debug, Clone, Copy)]
pub(super) enum TimerEvent {
    /// A group's application begins a transfer.
    Start {
        group: u32,
        wake_up: WakeUp,
    },
    /// The first of a sender's timers may be due.
    Sender {
        slot: u32,
    },
    DelayedAck {
        slot: u32,
    },
    /// A RoCE sender's time-out may be due.
    QueuePair {
        slot: u32,
    },
    StartRoutingRound,
    AdoptRoutes,
    /// Routes change at this time of the scenario.
    TakeDetours {
        time: f64,
    },
}

pub(super) struct Context<'a> {
    pub now: Ticks,
    /// The time that the engine is advancing to.
    pub deadline: Ticks,
    /// When the run is to end with its finite work, once that is known.
    pub finish: Ticks,
    /// How far ahead of the clock packets may be handled.
    pub lookahead: Ticks,
    pub events: Calendar<Ticks, Event>,
    pub timers: Calendar<Ticks, TimerEvent>,
    pub recorder: Recorder<'a>,
}

impl Context<'_> {
    pub fn plan_finish(&mut self) {
        if let Some(time) = self.recorder.end_of_work() {
            self.finish = ticks(time).max(self.now);
            self.deadline = self.deadline.min(self.finish);
        }
    }

    /// Nothing may happen ahead of its time beyond the deadline, or so far ahead that a cancelled
    /// run would be slow to catch up.
    #[inline(always)]
    pub fn lookahead_limit(&self) -> Ticks {
        self.deadline.min(self.now + self.lookahead)
    }
}
