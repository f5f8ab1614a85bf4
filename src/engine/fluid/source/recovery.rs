//! What the losses of one window lead to, under each kind of recovery.

use crate::control::{DUPLICATE_ACK_THRESHOLD, Recovery};
use crate::network::TcpSender;

/// The state of a window in which packets were lost.
#[derive(Debug, Clone, Copy)]
pub(super) struct Losses {
    pub lost: f64,
    /// Packets after the first lost one that arrived. Each brings a duplicate ACK.
    pub survivors: f64,
    pub has_new_data: bool,
    pub includes_retransmission: bool,
    pub round_trip: f64,
    pub timeout: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// Nothing more is sent until the timer fires.
    Timeout,
    /// The third duplicate ACK comes after this many more round trips.
    FastRetransmit { extra_rounds: f64 },
}

pub(super) fn verdict(losses: Losses, sender: &TcpSender) -> Verdict {
    // With limited transmit each of the first two duplicate ACKs releases a packet, whose own
    // duplicate ACK comes a round trip later (RFC 3042).
    let missing = (f64::from(DUPLICATE_ACK_THRESHOLD) - losses.survivors).max(0.0);
    let can_make_up = sender.limited_transmit && losses.has_new_data && losses.survivors >= 1.0;
    let is_in_time = missing * losses.round_trip < losses.timeout;

    if losses.includes_retransmission || (missing > 0.0 && !(can_make_up && is_in_time)) {
        Verdict::Timeout
    } else {
        Verdict::FastRetransmit { extra_rounds: missing }
    }
}

/// How many of `due` retransmissions one round trip of fast recovery can find out about.
pub(super) fn repairs_in_a_round(recovery: Recovery, due: f64) -> f64 {
    match recovery {
        Recovery::Sack => due,
        Recovery::Tahoe | Recovery::Reno | Recovery::NewReno => due.min(1.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::Controller;

    const SENDER: TcpSender = TcpSender {
        controller: Controller::Fixed { window: 10.0 },
        recovery: Recovery::Sack,
        max_window: f64::INFINITY,
        ecn: false,
        min_rto: 0.2,
        limited_transmit: true,
    };
    const FEW: Losses = Losses {
        lost: 1.0,
        survivors: 2.0,
        has_new_data: true,
        includes_retransmission: false,
        round_trip: 0.05,
        timeout: 0.2,
    };

    #[test]
    fn three_duplicate_acks_avoid_a_timeout() {
        let enough = Losses { survivors: 3.0, has_new_data: false, ..FEW };

        assert_eq!(verdict(enough, &SENDER), Verdict::FastRetransmit { extra_rounds: 0.0 });
        assert_eq!(
            verdict(Losses { includes_retransmission: true, ..enough }, &SENDER),
            Verdict::Timeout
        );
    }

    #[test]
    fn limited_transmit_makes_up_for_missing_ones_while_there_is_data() {
        assert_eq!(verdict(FEW, &SENDER), Verdict::FastRetransmit { extra_rounds: 1.0 });
        assert_eq!(verdict(Losses { has_new_data: false, ..FEW }, &SENDER), Verdict::Timeout);
        assert_eq!(verdict(Losses { survivors: 0.0, ..FEW }, &SENDER), Verdict::Timeout);
        assert_eq!(
            verdict(FEW, &TcpSender { limited_transmit: false, ..SENDER }),
            Verdict::Timeout
        );
    }
}
