//! The settings that all the connections of one group share.

use super::congestion::{CongestionController, Controller, Needs};
use super::loss_detection::LossDetection;
use super::recovery::Recovery;
use super::stack::Stack;
use super::timer::RtoSettings;

/// RFC 6298, section 2.1.
pub(crate) const INITIAL_RTO: f64 = 1.0;
/// G of RFC 6298, section 4. A host with a shorter `min_rto` has a finer clock.
const CLOCK_GRANULARITY: f64 = 0.001;
/// How long Linux holds back the ACK of a lone packet.
const LINUX_ACK_DELAY: f64 = 0.04;

/// Windows are in packets, rates in packets a second, and times in seconds.
#[derive(Debug, Clone)]
pub(crate) struct TcpConfig {
    pub stack: Stack,
    /// The controller as a new connection has it.
    pub controller: Controller,
    pub needs: Needs,
    /// These three are the classic stack's.
    pub loss_detection: LossDetection,
    pub recovery: Recovery,
    pub limited_transmit: bool,
    /// Whether packets leave at a rate, and not as soon as the window allows.
    pub is_paced: bool,
    /// Whether that rate follows the window, where the controller has none of its own.
    pub paces_window: bool,
    pub max_rate: f64,
    pub max_window: f64,
    pub ecn: bool,
    pub rto: RtoSettings,
    /// The longest that the receiver holds an ACK back, if it ever does.
    pub delayed_ack: Option<f64>,
    /// Whether a connection's time includes its handshake.
    pub has_handshake: bool,
    pub packet_bytes: f64,
}

impl TcpConfig {
    /// The classic settings that suit a `controller`, with SACK, and with no ECN and no delayed ACKs.
    pub fn new(controller: Controller, min_rto: f64) -> Self {
        let needs = controller.needs();

        Self {
            stack: Stack::Classic,
            needs,
            loss_detection: match needs.delivery_rate {
                true => LossDetection::PacketThreshold,
                false => LossDetection::DuplicateAcks,
            },
            recovery: Recovery::Sack,
            limited_transmit: true,
            is_paced: needs.pacing,
            paces_window: false,
            max_rate: f64::INFINITY,
            max_window: f64::INFINITY,
            ecn: false,
            rto: RtoSettings {
                first: INITIAL_RTO.max(min_rto),
                least: min_rto,
                margin: if needs.rto_margin { min_rto } else { CLOCK_GRANULARITY.min(min_rto) },
            },
            delayed_ack: None,
            has_handshake: false,
            packet_bytes: 1500.0,
            controller,
        }
    }

    /// The same for Linux, which delays its ACKs.
    pub fn linux(controller: Controller, min_rto: f64) -> Self {
        let delayed_ack = Some(LINUX_ACK_DELAY);

        Self { stack: Stack::Linux, delayed_ack, ..Self::new(controller, min_rto) }
    }

    #[inline(always)]
    pub fn is_linux(&self) -> bool {
        self.stack == Stack::Linux
    }

    /// The ACKs that answer each packet, in a steady stream.
    pub fn acks_per_packet(&self) -> f64 {
        if self.delayed_ack.is_some() { 0.5 } else { 1.0 }
    }

    /// How long a sender waits for the answer to a SYN, after so many that had none.
    pub fn syn_timeout(&self, unanswered: u32) -> f64 {
        // Linux does not back off for the first four retransmissions: `tcp_syn_linear_timeouts`.
        let doublings = unanswered.saturating_sub(if self.is_linux() { 4 } else { 0 });

        self.rto.first * f64::from(1_u32 << doublings.min(6))
    }
}
