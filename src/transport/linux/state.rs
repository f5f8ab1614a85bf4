//! What a Linux sender knows.

use super::offload::Offload;
use super::probe::TailLossProbe;
use super::prr::Prr;
use super::rack::Rack;
use super::rtt::RttEstimator;
use super::undo::Undo;
use super::usage::WindowUsage;
use crate::timestamp::Timestamp;
use crate::transport::config::TcpConfig;
use crate::transport::loss_detection::DUP_THRESH;
use crate::transport::sender_state::SenderState;
use crate::transport::sent_log::SentLog;

/// A connection's first packets are not paced, as under the `fq` queueing discipline.
const UNPACED_PACKETS: u64 = 10;

#[derive(Debug)]
pub(in crate::transport) struct Linux<T> {
    pub(super) phase: Phase,
    /// The phase ends once all before this is acknowledged: the kernel's `high_seq`.
    pub(super) recovery_point: u64,
    /// Where the cumulative ACK stood at the last time-out.
    pub(super) timed_out_at: Option<u64>,
    pub(super) rack: Rack<T>,
    /// None in `Open` and `Loss`, and for a controller that bounds its own window in recovery.
    pub(super) prr: Option<Prr>,
    pub(super) rtt: RttEstimator,
    pub(super) probe: TailLossProbe<T>,
    pub(super) undo: Undo,
    pub(super) usage: WindowUsage,
    pub(super) offload: Offload<T>,
    pub(super) last_sent: T,
    /// What its own link lets it have in flight, where an engine works that out for it.
    pub(super) host_limit: u64,
    /// Kept only for a controller that needs the delivery rate.
    pub(super) log: Option<Box<SentLog<T>>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Open,
    Cwr,
    Recovery,
    Loss(Frto),
}

/// The steps by which F-RTO tests a time-out (RFC 5682, section 3).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Frto {
    AwaitingFirstAck,
    /// New packets go ahead of retransmissions, until an ACK tells of a hole.
    Testing,
    Over,
}

impl<T: Timestamp> Linux<T> {
    pub fn new(config: &TcpConfig) -> Self {
        Self {
            phase: Phase::Open,
            recovery_point: 0,
            timed_out_at: None,
            rack: Rack::new(),
            prr: None,
            rtt: RttEstimator::default(),
            probe: TailLossProbe::new(config.rto.least),
            undo: Undo::default(),
            usage: WindowUsage::default(),
            offload: Offload::default(),
            last_sent: T::default(),
            host_limit: u64::MAX,
            log: config.needs.delivery_rate.then(Box::default),
        }
    }

    #[inline(always)]
    pub fn log_mut(&mut self) -> Option<&mut SentLog<T>> {
        self.log.as_deref_mut()
    }

    #[inline(always)]
    pub fn is_steady(&self) -> bool {
        self.is_at_rest() && self.log.is_none()
    }

    /// Whether ACKs in order would tell it nothing but that their packets have arrived.
    #[inline(always)]
    pub fn expects_plain_acks(&self) -> bool {
        self.is_steady() && !self.probe.is_out()
    }

    #[inline(always)]
    pub fn is_reducing(&self) -> bool {
        self.prr.is_some()
    }

    #[inline(always)]
    pub fn is_unpaced(&self, state: &SenderState<T>) -> bool {
        state.scoreboard.snd_max < UNPACED_PACKETS && state.cwnd <= UNPACED_PACKETS as i64
    }

    #[inline(always)]
    pub fn in_flight(&self) -> u64 {
        self.rack.in_flight()
    }

    /// How long it has sent nothing.
    pub fn silence(&self, now: T) -> T {
        if now > self.last_sent { now - self.last_sent } else { T::default() }
    }

    #[inline(always)]
    pub fn deadline(&self, state: &SenderState<T>) -> T {
        let earlier = |a: T, b: T| if a < b { a } else { b };

        earlier(earlier(self.rack.deadline(), self.probe.deadline()), state.timer.deadline())
    }

    #[inline(always)]
    pub fn reordering_deadline(&self) -> T {
        self.rack.deadline()
    }

    /// ACKs that are passed on together must not run past a change of phase.
    #[inline(always)]
    pub fn acks_alike(&self, state: &SenderState<T>, are_of_new_data: bool) -> u64 {
        let until_change = match (self.phase, are_of_new_data) {
            (Phase::Cwr, true) => self.recovery_point.saturating_sub(state.scoreboard.snd_una + 1),
            (Phase::Open | Phase::Cwr, false) => {
                u64::from(DUP_THRESH - 1).saturating_sub(self.rack.sacked())
            }
            _ => 0,
        };

        if until_change > 0 { until_change } else { u64::MAX }
    }

    #[inline(always)]
    pub(super) fn is_at_rest(&self) -> bool {
        self.phase == Phase::Open && self.rack.is_at_rest()
    }

    #[inline(always)]
    pub(super) fn is_recovering(&self) -> bool {
        matches!(self.phase, Phase::Recovery | Phase::Loss(_))
    }
}
