//! Makes a controller's sample out of what the other parts have found.

use super::ack::{Ack, AckTiming};
use super::config::TcpConfig;
use super::congestion::AckSample;
use super::scoreboard::Scoreboard;
use super::sent_log::SentLog;
use crate::timestamp::{Timestamp, float};

/// The little that a sender notes of some ACKs. A whole sample costs more than Reno's answer to it,
/// so that is only made where it is needed.
#[derive(Debug, Clone, Copy)]
pub(super) struct AckContext {
    /// These two are from before the ACKs.
    pub snd_una: u64,
    pub flight_size: u64,
    pub opens_window: bool,
    pub has_loss: bool,
}

impl AckContext {
    /// For ACKs that the `scoreboard` has yet to see.
    #[inline(always)]
    pub fn before(scoreboard: &Scoreboard) -> Self {
        let (snd_una, flight_size) = (scoreboard.snd_una, scoreboard.flight_size());

        Self { snd_una, flight_size, opens_window: false, has_loss: false }
    }

    /// A `log` of packets knows best what was delivered and lost, once it has seen the ACKs.
    #[inline(always)]
    pub fn sample<T: Timestamp>(
        self,
        ack: &Ack,
        timing: &AckTiming<T>,
        log: Option<&SentLog<T>>,
        config: &TcpConfig,
    ) -> AckSample {
        // An ACK that jumps a gap answers only the packet that filled it.
        let advance = ack.cumulative - self.snd_una;
        let answered = float(match config.delayed_ack {
            Some(_) => advance.max(ack.count).min(2 * ack.count),
            None => ack.count,
        });

        let sample = AckSample {
            acks: if self.opens_window { float(ack.count) } else { 0.0 },
            acked: if self.opens_window { answered } else { 0.0 },
            delivered: answered,
            lost: f64::from(self.has_loss),
            in_flight: float(self.flight_size.saturating_sub(advance)),
            ..AckSample::timed(timing, float(ack.marked), float(self.flight_size))
        };

        log.map_or(sample, |log| AckSample {
            delivered: log.delivery.delivered,
            lost: log.delivery.lost,
            prior_in_flight: log.delivery.prior_in_flight,
            in_flight: float(log.in_flight()),
            ..sample.with_rate(&log.delivery, log.delivery_rate.delivered())
        })
    }
}
