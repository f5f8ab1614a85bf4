//! The settings that all the connections of one group share.

use super::congestion::{CongestionController, Controller, Needs};
use super::loss_detection::LossDetection;
use super::recovery::Recovery;
use super::timer::RtoFloor;

/// G of RFC 6298, section 4. A host with a shorter `min_rto` has a finer clock.
const CLOCK_GRANULARITY: f64 = 0.001;

/// Windows are in packets, and times in seconds.
#[derive(Debug, Clone)]
pub(crate) struct TcpConfig {
    /// The controller as a new connection has it.
    pub controller: Controller,
    pub needs: Needs,
    pub loss_detection: LossDetection,
    pub recovery: Recovery,
    /// Whether packets leave at a rate, and not as soon as the window allows.
    pub is_paced: bool,
    pub max_window: f64,
    pub ecn: bool,
    pub rto_floor: RtoFloor,
    pub limited_transmit: bool,
    /// The longest that the receiver holds an ACK back, if it ever does.
    pub delayed_ack: Option<f64>,
}

impl TcpConfig {
    /// The settings that suit a `controller`, with SACK, and with no ECN and no delayed ACKs.
    pub fn new(controller: Controller, min_rto: f64) -> Self {
        let needs = controller.needs();

        Self {
            needs,
            loss_detection: match needs.delivery_rate {
                true => LossDetection::PacketThreshold,
                false => LossDetection::DuplicateAcks,
            },
            recovery: Recovery::Sack,
            is_paced: needs.pacing,
            max_window: f64::INFINITY,
            ecn: false,
            rto_floor: RtoFloor {
                least: min_rto,
                margin: if needs.rto_margin { min_rto } else { CLOCK_GRANULARITY.min(min_rto) },
            },
            limited_transmit: true,
            delayed_ack: None,
            controller,
        }
    }

    /// The ACKs that answer each packet, in a steady stream.
    pub fn acks_per_packet(&self) -> f64 {
        if self.delayed_ack.is_some() { 0.5 } else { 1.0 }
    }
}
