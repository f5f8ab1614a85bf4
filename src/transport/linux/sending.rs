//! What a Linux sender sends, and in which bursts.

use std::hint::cold_path;
use std::ops::Range;

use super::offload;
use super::state::{Frto, Linux, Phase};
use crate::timestamp::Timestamp;
use crate::transport::config::TcpConfig;
use crate::transport::congestion::{CongestionController, Idle};
use crate::transport::sender_state::SenderState;

impl<T: Timestamp> Linux<T> {
    pub fn on_handshake(&mut self, state: &mut SenderState<T>, rtt: f64, config: &TcpConfig) {
        self.rtt.on_samples(1, [rtt; 2]);
        self.set_rto(state, config);
    }

    /// After a silence the window halves for each time-out's worth of it (RFC 2861, section 3.1).
    pub fn on_write(&mut self, state: &mut SenderState<T>, now: T, config: &TcpConfig) {
        if state.scoreboard.has_outstanding() {
            return;
        }

        let (seconds, cwnd) = (self.silence(now).seconds(), state.controller.cwnd());
        let halvings = (seconds / state.timer.rto().seconds()).floor();
        let restart_cwnd = (cwnd / halvings.exp2()).floor().max(config.controller.cwnd()).min(cwnd);

        state.tell(|controller| controller.on_idle(Idle { seconds, restart_cwnd }));
    }

    #[inline(always)]
    pub fn room(&self, state: &SenderState<T>) -> u64 {
        let cwnd = self.prr.as_ref().map_or(state.cwnd, |prr| prr.cwnd);

        (cwnd - self.in_flight() as i64).max(0) as u64
    }

    #[inline(always)]
    pub fn next_to_send(&self, state: &SenderState<T>) -> Range<u64> {
        let new = state.scoreboard.snd_max..state.scoreboard.end;
        let packets = match self.phase {
            Phase::Loss(Frto::Testing) if !new.is_empty() => new,
            _ => self.rack.next_lost(&state.scoreboard).unwrap_or(new),
        };

        let room = self.room(state).min(self.host_limit.saturating_sub(self.in_flight()));
        packets.start..packets.end.min(packets.start + room)
    }

    pub fn limit_flight(&mut self, packets: u64) {
        self.host_limit = packets;
    }

    #[inline(always)]
    pub fn longest_burst(&self, rate: f64, config: &TcpConfig) -> u64 {
        offload::longest_burst(rate, self.rtt.min_rtt, config.packet_bytes)
    }

    pub fn own_queue_limit(&self, rate: f64, config: &TcpConfig) -> f64 {
        offload::own_queue_limit(rate, self.longest_burst(rate, config))
    }

    /// The part of some `packets` that leaves `now` as a burst, of the `longest` size at most.
    pub fn limit_burst(
        &mut self,
        state: &SenderState<T>,
        packets: Range<u64>,
        longest: u64,
        now: T,
    ) -> Range<u64> {
        let (scoreboard, cwnd) = (&state.scoreboard, state.cwnd as u64);
        let end = packets.end.min(packets.start + longest.min(cwnd / 2).max(1));
        if packets.start < scoreboard.snd_max {
            return packets.start..end;
        }

        self.offload.keep_only(scoreboard.snd_una..scoreboard.snd_max);
        let is_short = packets.end - packets.start < longest && packets.end < scoreboard.end;

        if is_short
            && !self.is_recovering()
            && self.offload.should_wait(&packets, cwnd, self.rtt.srtt, now)
        {
            self.usage.note(true, scoreboard);
            return 0..0;
        }

        self.offload.on_burst(end, now);
        packets.start..end
    }

    /// Returns whether the first of the `packets` carries CWR.
    #[inline(always)]
    pub fn on_sent(&mut self, state: &mut SenderState<T>, packets: Range<u64>, now: T) -> bool {
        let (count, is_new) =
            (packets.end - packets.start, packets.start >= state.scoreboard.snd_max);

        // The timer runs from when the first hole was last sent.
        if packets.start == state.scoreboard.snd_una {
            state.timer.restart(now);
        }
        self.rack.on_sent(&packets, &state.scoreboard);
        state.scoreboard.on_sent(&packets);
        self.last_sent = now;

        if let Some(prr) = &mut self.prr {
            prr.on_sent(count);
        }
        if let Some(log) = &mut self.log {
            cold_path();
            log.on_sent(packets, now, &state.scoreboard);
        }
        self.usage.note(self.room(state) == 0, &state.scoreboard);

        if !is_new {
            self.undo.on_retransmitted(count);
            return false;
        }
        self.arm_probe(state, now);
        state.take_cwr()
    }

    #[inline(always)]
    pub(super) fn arm_probe(&mut self, state: &SenderState<T>, now: T) {
        if self.is_recovering() || self.rack.sacked() > 0 || self.probe.is_out() {
            return self.probe.disarm();
        }

        self.probe.arm(now, self.rtt.srtt, state.timer.deadline(), &state.scoreboard);
    }
}
