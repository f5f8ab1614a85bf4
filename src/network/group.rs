//! One of the scenario's flows, with its routes and its sender, in packets and seconds.

use super::{NodeId, PortId};
use crate::control::{Controller, Needs, Recovery, TimerFloor};
use crate::scenario::Distribution;

/// The members of one of the scenario's flows.
#[derive(Debug, Clone)]
pub(crate) struct Group {
    pub name: String,
    pub from: NodeId,
    pub to: NodeId,
    pub(super) has_fixed_path: bool,
    pub count: u32,
    pub start: f64,
    pub start_spread: f64,
    /// Infinite if it never stops.
    pub stop: f64,
    pub size: Option<Distribution<f64>>,
    /// Transfers a second, for each member.
    pub arrival_rate: Option<f64>,
    pub sender: Sender,
    /// Where routes change, the one that it starts on.
    pub routes: Vec<Route>,
    /// Each member's index into `routes`; empty where there is only one.
    pub(super) member_routes: Vec<u32>,
}

impl Group {
    pub fn route_of(&self, member: u32) -> usize {
        self.member_routes.get(member as usize).map_or(0, |&route| route as usize)
    }

    /// When its senders fall silent. Transfers that have arrived by `stop` go on to their end.
    pub fn silent_from(&self) -> f64 {
        if self.arrival_rate.is_some() { f64::INFINITY } else { self.stop }
    }
}

/// A path, and how many members of a group take it. ACKs retrace it.
#[derive(Debug, Clone)]
pub(crate) struct Route {
    pub ports: Vec<PortId>,
    pub members: u32,
}

impl Route {
    pub fn ack_ports(&self) -> impl Iterator<Item = PortId> {
        self.ports.iter().rev().map(|port| port.reverse())
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Sender {
    Tcp(TcpSender),
    Unresponsive(UnresponsiveSender),
}

#[derive(Debug, Clone)]
pub(crate) struct TcpSender {
    /// The controller as a new connection has it.
    pub controller: Controller,
    pub needs: Needs,
    pub recovery: Recovery,
    /// Infinite without a cap.
    pub max_window: f64,
    pub ecn: bool,
    pub timer_floor: TimerFloor,
    pub limited_transmit: bool,
    pub delayed_ack: Option<f64>,
}

impl TcpSender {
    /// The ACKs that answer each packet, in a steady stream.
    pub fn acks_per_packet(&self) -> f64 {
        if self.delayed_ack.is_some() { 0.5 } else { 1.0 }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct UnresponsiveSender {
    pub rate: f64,
    /// The on and off periods, unless it is always on.
    pub periods: Option<(Distribution<f64>, Distribution<f64>)>,
}

impl Sender {
    pub fn tcp(&self) -> Option<&TcpSender> {
        match self {
            Self::Tcp(tcp) => Some(tcp),
            Self::Unresponsive(_) => None,
        }
    }
}
