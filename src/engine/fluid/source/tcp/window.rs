//! What a sender knows between two trains: its window, its timer, and what it has yet to send.

use super::release::Release;
use super::train::{AckTimes, Train};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most, whole};
use crate::network::TcpSender;
use crate::transport::congestion::{
    self as control, Controller, Feedback, RetransmissionTimer, Rule,
};

#[derive(Debug)]
pub(super) struct Window {
    pub controller: Controller,
    pub timer: RetransmissionTimer,
    pub state: State,
    /// When the timer fires, unless the state is open.
    pub deadline: f64,
    /// Packets that have never been sent.
    pub unsent: f64,
    /// Those that have been sent since the warm-up.
    pub new_packets: f64,
    /// Lost packets that are yet to be sent again.
    pub holes: f64,
    /// Those that only a time-out can repair: lost retransmissions, and a lost last packet.
    pub hidden: f32,
    /// The packets that the receiver has between one hole and the next.
    pub gap: f32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    Open,
    /// Fewer duplicate ACKs have come than the threshold.
    Doubting {
        duplicates: u8,
        owes_cut: bool,
    },
    /// A fast retransmission is out.
    Recovering(Progress),
    /// Nothing more is sent until the timer fires.
    Stuck,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Progress {
    pub has_partial_ack: bool,
    /// No ACK passes a retransmission that was lost.
    pub is_blocked: bool,
    /// NewReno meets losses of its new data only once it has recovered, as new congestion.
    pub owes_cut: bool,
}

/// The ACKs of `packets`, whose round trips went from the first of `round_trips` to the second.
#[inline(always)]
pub(super) fn acknowledged(
    packets: f64,
    [first, last]: [f64; 2],
    [time, seconds]: [f64; 2],
    sender: &TcpSender,
) -> Feedback {
    let count = if sender.delayed_ack.is_some() {
        at_least(packets * sender.acks_per_packet(), 1.0)
    } else {
        packets
    };
    let (mean_round_trip, least_round_trip) = ((first + last) / 2.0, at_most(first, last));

    Feedback::Acknowledged(control::Acks {
        count,
        packets,
        time,
        seconds,
        mean_round_trip,
        least_round_trip,
    })
}

impl Window {
    pub fn new(sender: &TcpSender, packets: f64) -> Self {
        Self {
            controller: sender.controller.clone(),
            timer: RetransmissionTimer::default(),
            state: State::Open,
            deadline: 0.0,
            unsent: packets,
            new_packets: 0.0,
            holes: 0.0,
            hidden: 0.0,
            gap: 0.0,
        }
    }

    pub fn is_open(&self) -> bool {
        self.state == State::Open
    }

    pub fn deadline(&self) -> Option<f64> {
        (!self.is_open()).then_some(self.deadline)
    }

    pub fn has_sent_all(&self) -> bool {
        self.unsent + self.missing() <= 0.0
    }

    /// What the window allows with nothing in flight.
    pub fn release_all(&mut self) -> Release {
        let mut release = Release::default();
        let (packets, repairs) = self.take(self.size(), self.holes);

        release.add(packets, repairs, 0.0, 0.0);
        release
    }

    /// `Hearing::hear` for the usual train: all new, all arrived, and nothing to repair.
    #[inline(always)]
    pub fn hear_plain(
        &mut self,
        train: &Train,
        times: AckTimes,
        round_trip: f64,
        now: f64,
        sender: &TcpSender,
    ) -> Release {
        let acks = train.contents.packets;
        self.timer.sample(train.round_trip);
        self.controller.hear(
            acknowledged(acks, [train.round_trip, round_trip], [now, times.seconds], sender),
            sender.max_window,
        );

        let allowed = self.size();
        let (packets, extent) = (at_most(allowed, self.unsent), at_most(allowed, acks));
        self.unsent -= packets;
        self.new_packets += packets;

        let mut release = Release::default();
        let used = if packets < allowed { extent * packets / allowed } else { extent };
        release.add(packets, 0.0, acks - extent, used);
        release
    }

    pub fn is_plain(&self) -> bool {
        self.is_open() && self.holes == 0.0
    }

    /// The timer has fired (RFC 6298, section 5), with `lost` more packets gone.
    pub fn time_out(&mut self, lost: f64, sender: &TcpSender) {
        self.controller.hear(Feedback::Restart, sender.max_window);
        self.timer.back_off();

        self.holes += lost + f64::from(std::mem::take(&mut self.hidden));
        self.state = State::Open;
    }

    pub fn size(&self) -> f64 {
        whole(self.controller.window() + NEGLIGIBLE_PACKETS)
    }

    pub fn missing(&self) -> f64 {
        self.holes + f64::from(self.hidden)
    }

    /// Takes up to `most` packets, led by up to `most_repairs` retransmissions. Returns both counts.
    #[inline(always)]
    pub fn take(&mut self, most: f64, most_repairs: f64) -> (f64, f64) {
        let repairs = most.min(most_repairs);
        let new = (most - repairs).min(self.unsent);

        self.holes -= repairs;
        self.unsent -= new;
        self.new_packets += new;
        (repairs + new, repairs)
    }
}
