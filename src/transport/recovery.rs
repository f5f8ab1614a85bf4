//! The classic stack's loss recovery: when the window is cut, what is sent again, and how much may be
//! in flight.
//!
//! ```text
//!                          a loss is detected
//!            ┌────────────────────────────────────────────────────┐
//!            │                                                    ▼
//!          Open ◄────── the recovery point is acknowledged ─── Inflating   Reno and NewReno
//!          │  ▲         (for Reno, at any new ACK)             Pipe        SACK
//!          └──┘                                                Tracked     with a log of packets
//!   Tahoe's loss, or a time-out in any state:
//!   go back to the first hole
//! ```
//!
//! A time-out takes a sender that has a log of packets to `Tracked`, since it knows what to send
//! again. Where the RFCs leave a choice, these rules follow ns-2.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::loss_detection::{DUP_THRESH, Loss};
use super::scoreboard::Scoreboard;

/// How a TCP sender repairs losses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Recovery {
    /// Every loss restarts slow start from one packet.
    Tahoe,
    /// Fast recovery repairs one loss in a window; a second ends in a time-out (RFC 5681).
    Reno,
    /// Fast recovery repairs one loss each round trip (RFC 6582).
    NewReno,
    /// Selective acknowledgements repair all of a window's losses together (RFC 6675).
    #[default]
    Sack,
}

#[derive(Debug, Default)]
pub(super) struct LossRecovery {
    state: State,
    /// The window is cut once for all data before this point (RFC 6582, section 3.2).
    recovery_point: u64,
    /// What led to that cut, while it still counts.
    cause: Option<Cause>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Open,
    /// Each duplicate ACK inflates the window by a packet (RFC 5681, section 3.2).
    Inflating { inflation: i64, has_partial_ack: bool },
    /// SACK as Fall and Floyd (1996) describe it: `pipe` estimates the packets in the network.
    Pipe { pipe: i64, next_retransmission: u64 },
    /// The log of packets knows what is in flight and what is lost.
    Tracked,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Cause {
    Mark,
    Loss,
}

/// What an ACK of new data means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    /// Nothing is being repaired, or Reno has left its recovery. The window may grow.
    Normal,
    /// It ends a recovery. As in ns-2, the window does not grow for it.
    Recovered,
    /// A partial ACK: more is missing.
    Partial,
    /// The same under NewReno, which sends the next hole at once. The impatient variant restarts the
    /// timer only for the first of them (RFC 6582, section 4).
    NextHole { is_first: bool },
}

/// What a sender has to do about a loss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Response {
    /// Nothing more, as it is being dealt with.
    Continue,
    /// Send the first lost packet at once. A mark may have cut the window for this data already.
    FastRetransmit { cuts_window: bool },
    /// Start over from the first hole, as after a time-out.
    GoBack,
}

impl LossRecovery {
    #[inline(always)]
    pub fn is_open(&self) -> bool {
        self.state == State::Open
    }

    /// Whether each ACK of new data may call for something new, so that they must come one by one.
    #[inline(always)]
    pub fn needs_single_acks(&self) -> bool {
        matches!(self.state, State::Inflating { .. })
    }

    /// Whether a congestion signal that comes with this `cumulative` ACK is about data that was
    /// sent after the last cut.
    #[inline(always)]
    pub fn is_new_congestion(&self, cumulative: u64) -> bool {
        self.cause.is_none() || cumulative > self.recovery_point
    }

    /// How many packets the window has room for, whether or not there are any to send.
    #[inline(always)]
    pub fn room(&self, cwnd: i64, max_window: f64, scoreboard: &Scoreboard) -> i64 {
        let flight_size = scoreboard.flight_size() as i64;

        match self.state {
            State::Open | State::Tracked => cwnd - flight_size,
            State::Inflating { inflation, .. } => {
                (cwnd + inflation).min(max_window as i64) - flight_size
            }
            State::Pipe { pipe, .. } => cwnd - pipe,
        }
    }

    /// The packets to send next. The range is empty if there are none.
    #[inline(always)]
    pub fn next_to_send(&self, cwnd: i64, max_window: f64, scoreboard: &Scoreboard) -> Range<u64> {
        match self.state {
            State::Open | State::Tracked => scoreboard.next_within(cwnd as u64),
            State::Inflating { inflation, .. } => {
                scoreboard.next_within((cwnd + inflation).clamp(0, max_window as i64) as u64)
            }
            State::Pipe { pipe, .. } if pipe >= cwnd => 0..0,
            State::Pipe { pipe, next_retransmission } => {
                let hole = scoreboard.next_hole(next_retransmission);
                let packets =
                    hole.unwrap_or_else(|| scoreboard.next_within(max_window as i64 as u64));
                packets.start..packets.end.min(packets.start + (cwnd - pipe) as u64)
            }
        }
    }

    /// Each of the first two duplicate `acks` lets a new packet out, within a `window` that is as much
    /// larger (RFC 3042, section 2).
    pub fn limited_transmit(&self, acks: u64, window: f64, scoreboard: &Scoreboard) -> Range<u64> {
        let packets = scoreboard.next_within(window as i64 as u64);

        if self.is_open() { packets.start..packets.end.min(packets.start + acks) } else { 0..0 }
    }

    /// Notes `packets` before the `scoreboard` does.
    #[inline(always)]
    pub fn on_sent(&mut self, packets: &Range<u64>, scoreboard: &Scoreboard) {
        if let State::Pipe { pipe, next_retransmission } = &mut self.state {
            *pipe += (packets.end - packets.start) as i64;
            if packets.start < scoreboard.snd_nxt {
                *next_retransmission = packets.end;
            }
        }
    }

    /// So many `acks` have moved the cumulative ACK on by so many `packets`, to `snd_una`.
    #[inline(always)]
    pub fn on_advance(
        &mut self,
        acks: u64,
        packets: u64,
        snd_una: u64,
        kind: Recovery,
    ) -> Progress {
        let is_partial = snd_una < self.recovery_point;

        match &mut self.state {
            State::Open => Progress::Normal,
            State::Inflating { inflation, has_partial_ack }
                if is_partial && kind == Recovery::NewReno =>
            {
                *inflation -= packets as i64 - 1;
                Progress::NextHole { is_first: !std::mem::replace(has_partial_ack, true) }
            }
            State::Inflating { .. } => {
                self.state = State::Open;
                Progress::Normal
            }
            State::Pipe { pipe, .. } if is_partial => {
                // Each lost original has left the network, as well as its retransmission.
                *pipe -= 2 * acks as i64;
                Progress::Partial
            }
            State::Tracked if is_partial => Progress::Partial,
            State::Pipe { .. } | State::Tracked => {
                (self.state, self.cause) = (State::Open, None);
                Progress::Recovered
            }
        }
    }

    /// So many `acks` have left the cumulative ACK where it was. Each means that a packet has left
    /// the network.
    #[inline(always)]
    pub fn on_repeated_acks(&mut self, acks: u64) {
        match &mut self.state {
            State::Inflating { inflation, .. } => *inflation += acks as i64,
            State::Pipe { pipe, .. } => *pipe -= acks as i64,
            State::Open | State::Tracked => {}
        }
    }

    /// The window has been cut for a mark.
    pub fn on_mark(&mut self, scoreboard: &Scoreboard) {
        self.note_cut(Cause::Mark, scoreboard);
    }

    pub fn on_loss(&mut self, loss: Loss, kind: Recovery, scoreboard: &Scoreboard) -> Response {
        // Data from before a time-out gets no fast retransmission (RFC 6582, section 4).
        let cuts_window = self.is_new_congestion(scoreboard.snd_una);
        if !self.is_open() || (!cuts_window && self.cause == Some(Cause::Loss)) {
            return Response::Continue;
        }

        let arrived = i64::from(DUP_THRESH);
        self.state = match (loss, kind) {
            (Loss::Tracked, _) => State::Tracked,
            (Loss::FirstHole, Recovery::Tahoe) => return Response::GoBack,
            (Loss::FirstHole, Recovery::Reno | Recovery::NewReno) => {
                State::Inflating { inflation: arrived, has_partial_ack: false }
            }
            // The retransmission takes the place of the lost packet in the pipe.
            (Loss::FirstHole, Recovery::Sack) => State::Pipe {
                pipe: (scoreboard.snd_max - scoreboard.snd_una) as i64 - arrived - 1,
                next_retransmission: scoreboard.snd_una,
            },
        };

        (self.recovery_point, self.cause) = (scoreboard.snd_max, Some(Cause::Loss));
        Response::FastRetransmit { cuts_window }
    }

    /// The window has fallen to one packet, after a time-out or for `Response::GoBack`.
    pub fn on_rto(&mut self, loss: Loss, scoreboard: &mut Scoreboard) {
        self.note_cut(Cause::Loss, scoreboard);

        match loss {
            Loss::Tracked => self.state = State::Tracked,
            Loss::FirstHole => {
                self.state = State::Open;
                scoreboard.go_back();
            }
        }
    }

    fn note_cut(&mut self, cause: Cause, scoreboard: &Scoreboard) {
        (self.recovery_point, self.cause) = (scoreboard.snd_max, Some(cause));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::ack::Ack;

    const UNLIMITED: f64 = f64::INFINITY;

    fn on_ack(scoreboard: &mut Scoreboard, cumulative: u64, sack: Range<u64>) {
        scoreboard.on_ack(&Ack { count: 1, cumulative, sack, ..Ack::default() }, true);
    }

    /// Twenty packets are out, of which the first two are lost and the next three have arrived.
    fn after_three_duplicates(kind: Recovery) -> (LossRecovery, Scoreboard, Response) {
        let (mut recovery, mut scoreboard) = (LossRecovery::default(), Scoreboard::new(100));
        scoreboard.on_sent(&(0..20));
        on_ack(&mut scoreboard, 0, 2..5);

        let response = recovery.on_loss(Loss::FirstHole, kind, &scoreboard);
        (recovery, scoreboard, response)
    }

    #[test]
    fn sack_is_silent_until_the_pipe_has_fallen_and_then_fills_holes_first() {
        let (mut recovery, scoreboard, response) = after_three_duplicates(Recovery::Sack);
        assert_eq!(response, Response::FastRetransmit { cuts_window: true });
        recovery.on_sent(&(0..1), &scoreboard);

        recovery.on_repeated_acks(7);
        assert!(recovery.next_to_send(10, UNLIMITED, &scoreboard).is_empty());

        recovery.on_repeated_acks(3);
        assert_eq!(recovery.next_to_send(10, UNLIMITED, &scoreboard), 1..2);
        recovery.on_sent(&(1..2), &scoreboard);
        assert_eq!(recovery.next_to_send(10, UNLIMITED, &scoreboard), 20..22);
    }

    #[test]
    fn inflation_lets_new_data_out_after_half_a_window_of_duplicates() {
        let (mut recovery, scoreboard, _) = after_three_duplicates(Recovery::NewReno);
        recovery.on_repeated_acks(9);

        assert_eq!(recovery.next_to_send(10, UNLIMITED, &scoreboard), 20..22);
        assert_eq!(recovery.next_to_send(10, 21.0, &scoreboard), 20..21);
    }

    #[test]
    fn each_kind_answers_a_partial_ack_in_its_own_way() {
        for (kind, expected) in [
            (Recovery::Reno, [Progress::Normal; 3]),
            (Recovery::Sack, [Progress::Partial, Progress::Partial, Progress::Recovered]),
            (
                Recovery::NewReno,
                [
                    Progress::NextHole { is_first: true },
                    Progress::NextHole { is_first: false },
                    Progress::Normal,
                ],
            ),
        ] {
            let (mut recovery, ..) = after_three_duplicates(kind);

            assert_eq!(
                [1, 2, 20].map(|snd_una| recovery.on_advance(1, 1, snd_una, kind)),
                expected
            );
            assert!(recovery.is_open());
        }
    }

    #[test]
    fn the_window_is_cut_once_for_each_window_of_data() {
        let (mut recovery, mut scoreboard) = (LossRecovery::default(), Scoreboard::new(100));
        scoreboard.on_sent(&(0..20));
        recovery.on_mark(&scoreboard);
        assert!(!recovery.is_new_congestion(20) && recovery.is_new_congestion(21));

        let response = recovery.on_loss(Loss::FirstHole, Recovery::Sack, &scoreboard);
        assert_eq!(response, Response::FastRetransmit { cuts_window: false });
    }

    #[test]
    fn a_time_out_goes_back_and_bars_fast_retransmission_of_older_data() {
        let (mut recovery, mut scoreboard, response) = after_three_duplicates(Recovery::Tahoe);
        assert_eq!(response, Response::GoBack);

        recovery.on_rto(Loss::FirstHole, &mut scoreboard);
        assert_eq!(recovery.next_to_send(1, UNLIMITED, &scoreboard), 0..1);
        assert_eq!(
            recovery.on_loss(Loss::FirstHole, Recovery::Sack, &scoreboard),
            Response::Continue
        );
    }
}
