//! How a Linux sender enters and leaves its phases, by ACKs and by timers.

use super::prr::Prr;
use super::rack::Arrivals;
use super::state::{Frto, Linux, Phase};
use crate::timestamp::Timestamp;
use crate::transport::ack::Ack;
use crate::transport::config::TcpConfig;
use crate::transport::congestion::{CongestionController, Controller};
use crate::transport::sender_state::{Reaction, SenderState};

impl<T: Timestamp> Linux<T> {
    /// The first of its timers has fired.
    pub fn on_timer(&mut self, state: &mut SenderState<T>, now: T, config: &TcpConfig) -> Reaction {
        let deadline = self.deadline(state);

        if deadline == self.rack.deadline() {
            return self.on_reordering_timer(state, deadline, config);
        }
        if deadline == self.probe.deadline()
            && let Some(urgent) = self.probe.fire(&state.scoreboard)
        {
            state.timer.restart(now);
            return Reaction { urgent, ..Reaction::default() };
        }

        self.enter_loss(state, now, config);
        Reaction { is_timeout: true, ..Reaction::default() }
    }

    fn on_reordering_timer(
        &mut self,
        state: &mut SenderState<T>,
        now: T,
        config: &TcpConfig,
    ) -> Reaction {
        let lost = self.rack.detect_losses(now, self.is_recovering(), &self.rtt, &state.scoreboard);
        let mut reaction = Reaction::default();

        if lost > 0 && self.phase != Phase::Recovery {
            reaction.window_cuts = self.enter_recovery(state, config);
            self.reduce(state, [1, 1], false);
        }
        reaction
    }

    pub(super) fn enter_cwr(&mut self, state: &mut SenderState<T>) {
        self.begin(Phase::Cwr, state);
        self.prr = Some(Prr::new(state.cwnd));
        self.undo.forget();

        state.tell(Controller::on_mark);
    }

    /// Returns how often it has cut the window. A mark may have done that already.
    pub(super) fn enter_recovery(&mut self, state: &mut SenderState<T>, config: &TcpConfig) -> u8 {
        if self.phase == Phase::Cwr {
            self.phase = Phase::Recovery;
            self.probe.cancel();

            let cwnd = self.prr.as_ref().map_or(state.cwnd, |prr| prr.cwnd);
            state.tell(|controller| controller.on_loss_after_mark(cwnd as u64));
            return 0;
        }

        self.begin(Phase::Recovery, state);
        self.prr = (!config.needs.own_recovery).then(|| Prr::new(state.cwnd));
        self.undo.remember(&state.controller);

        state.tell(|controller| controller.on_loss(config.max_window));
        1
    }

    /// A time-out keeps `ssthresh` if that has been cut for this data already.
    fn enter_loss(&mut self, state: &mut SenderState<T>, now: T, config: &TcpConfig) {
        let snd_una = Some(state.scoreboard.snd_una);
        let is_repeated = std::mem::replace(&mut self.timed_out_at, snd_una) == snd_una;

        if is_repeated || matches!(self.phase, Phase::Cwr | Phase::Recovery) {
            state.tell(Controller::on_rto_after_cut);
        } else {
            self.undo.remember(&state.controller);
            state.tell(Controller::on_rto);
        }

        let is_tested = is_repeated || !self.is_recovering();
        self.begin(Phase::Loss(if is_tested { Frto::AwaitingFirstAck } else { Frto::Over }), state);
        self.prr = None;
        self.rack.lose_all(&state.scoreboard);
        if let Some(log) = &mut self.log {
            log.lose_all(&state.scoreboard);
        }

        self.rtt.back_off();
        self.set_rto(state, config);
        state.timer.restart(now);
    }

    pub(super) fn begin(&mut self, phase: Phase, state: &mut SenderState<T>) {
        (self.phase, self.recovery_point) = (phase, state.scoreboard.snd_max);
        self.probe.cancel();
        state.owes_cwr = true;
    }

    /// Goes back to `Open`, or on to the next step of F-RTO, if this `ack` allows.
    pub(super) fn leave_phase(
        &mut self,
        state: &mut SenderState<T>,
        ack: &Ack,
        arrivals: Arrivals,
        has_advanced: bool,
    ) {
        let (snd_una, was_recovering) = (state.scoreboard.snd_una, self.is_recovering());
        let is_late = match self.phase {
            Phase::Loss(_) => has_advanced && ack.sack.is_empty() && !ack.answers_retransmission,
            _ => has_advanced && arrivals.is_reordered,
        };

        let is_over = if let Some(before) = self.undo.on_ack(ack, is_late && was_recovering) {
            state.tell(|controller| controller.undo(before));
            self.rack.take_back_losses(&state.scoreboard);
            true
        } else {
            // The packet that carries CWR must have arrived too, or its echo would cut again.
            snd_una >= self.recovery_point + u64::from(self.phase == Phase::Cwr)
        };

        match self.phase {
            Phase::Open => {}
            _ if is_over => {
                (self.phase, self.prr) = (Phase::Open, None);
                if was_recovering {
                    self.rack.on_recovered();
                }
            }
            Phase::Loss(Frto::AwaitingFirstAck) if has_advanced => {
                self.phase = Phase::Loss(Frto::Testing)
            }
            Phase::Loss(Frto::Testing) if !ack.sack.is_empty() => {
                self.phase = Phase::Loss(Frto::Over)
            }
            _ => {}
        }
    }
}
