//! A group of flows, with its routes and its sender, in packets and seconds.

use std::sync::Arc;

use super::{ClassId, Content, Marking, NodeId, PortId, Repetition, Sizes};
use crate::diagnostic::Key;
use crate::scenario::{Distribution, Source};
use crate::transport::TcpConfig;
use crate::transport::roce::RoceConfig;

/// Flows that are reported together.
#[derive(Debug, Clone)]
pub(crate) struct Group {
    pub name: String,
    pub entry: Entry,
    /// As it was written.
    pub source: Source,
    pub(super) has_fixed_path: bool,
    /// Whether a failure leaves any of its members without a way, for a time.
    pub(super) is_cut_off: bool,
    pub count: u32,
    pub start: f64,
    pub start_spread: f64,
    pub delay_spread: f64,
    /// Infinite if it never stops.
    pub stop: f64,
    pub size: Option<Sizes>,
    /// Transfers a second, for each member.
    pub arrival_rate: Option<f64>,
    /// Where each member is one transfer that is known beforehand: those, in order of time.
    pub schedule: Option<Vec<Scheduled>>,
    /// None unless its members keep their connections from one transfer or page to the next.
    pub repetition: Option<Repetition>,
    pub content: Content,
    pub class: Option<ClassId>,
    pub sender: Sender,
    /// The part of one of its packets that sizes and goodput count.
    pub payload_bytes: f64,
    /// Under `BellmanFord`, those that it starts on.
    pub routes: Vec<Route>,
    /// Each member's index into `routes`. It is empty if they all take the first, or if each of
    /// their arrivals draws one.
    pub(super) member_routes: Vec<u32>,
}

/// The item of the scenario that a group comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entry {
    Flow(usize),
    Traffic(usize),
    Job(usize),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Scheduled {
    pub start: f64,
    /// Before rounding.
    pub packets: f64,
}

impl Entry {
    pub fn key(self) -> Key {
        match self {
            Self::Flow(index) => Key::top("flows").item(index),
            Self::Traffic(index) => Key::top("traffic").item(index),
            Self::Job(index) => Key::top("jobs").item(index),
        }
    }
}

impl Group {
    pub fn key(&self) -> Key {
        self.entry.key()
    }

    /// A copy with other members, and no schedule.
    pub(super) fn with_members(
        &self,
        count: u32,
        routes: Vec<Route>,
        member_routes: Vec<u32>,
    ) -> Self {
        Self {
            name: self.name.clone(),
            source: self.source.clone(),
            count,
            size: self.size.clone(),
            schedule: None,
            content: self.content.clone(),
            sender: self.sender.clone(),
            routes,
            member_routes,
            ..*self
        }
    }

    pub fn route_of(&self, member: u32) -> u32 {
        self.member_routes.get(member as usize).copied().unwrap_or(0)
    }

    /// The earliest that a member can start.
    pub fn start_of(&self, member: u32) -> f64 {
        self.schedule.as_ref().map_or(self.start, |schedule| schedule[member as usize].start)
    }

    /// Whether transfers keep arriving, at random, by a schedule or from an application.
    pub fn has_arrivals(&self) -> bool {
        self.arrival_rate.is_some() || self.schedule.is_some() || self.keeps_connections()
    }

    /// Whether a connection may carry one transfer after another.
    pub fn keeps_connections(&self) -> bool {
        self.repetition.is_some() || !matches!(self.content, Content::Transfers)
    }

    /// Whether a member may have any number of connections at once.
    pub fn has_unbounded_connections(&self) -> bool {
        self.arrival_rate.is_some()
            || matches!(self.repetition, Some(Repetition::Periodic(_)))
            || matches!(self.content, Content::Pages(_))
    }

    /// The mean packets that one arrival brings: a transfer's, or a page's.
    pub fn packets_per_arrival(&self) -> Option<f64> {
        let objects = if let Content::Pages(page) = self.content { page.objects } else { 1 };

        Some(self.size.as_ref()?.mean_whole_packets() * f64::from(objects))
    }

    /// The size of its packets on the wire, in the scenario's.
    #[inline]
    pub fn packet_size(&self) -> f64 {
        match &self.sender {
            Sender::Tcp(_) | Sender::Roce(_) => 1.0,
            Sender::Unresponsive(sender) => sender.size,
        }
    }

    pub fn job(&self) -> Option<&super::Job> {
        if let Content::Job(job) = &self.content { Some(job) } else { None }
    }

    /// Whether the receiver sends its packets back. Its routes then lead there and back.
    pub fn is_echoed(&self) -> bool {
        matches!(self.source, Source::Ping { .. })
    }

    /// Its first use of an application, a ping or small packets, with the place and the name.
    pub(super) fn application_feature(&self) -> Option<(Key, &'static str)> {
        let (field, name) = match (&self.content, self.repetition) {
            (Content::Pages(_), _) => ("application", "a `Page`"),
            (Content::Video(_), _) => ("application", "a `Video`"),
            (_, Some(Repetition::Closed(_))) => ("arrivals", "`Closed` arrivals"),
            (_, Some(Repetition::Periodic(_))) => ("arrivals", "`Periodic` arrivals"),
            _ if self.is_echoed() => ("source", "a `Ping`"),
            _ if self.packet_size() < 1.0 => ("source", "a source's own `packet_size`"),
            _ => return None,
        };

        Some((self.key().field(field), name))
    }

    pub fn marking(&self) -> Marking {
        Marking { class: self.class, is_l4s: self.sender.tcp().is_some_and(|tcp| tcp.needs.l4s) }
    }

    pub fn is_endless(&self) -> bool {
        self.size.is_none() && self.schedule.is_none() && !self.keeps_connections()
    }

    /// Before rounding. A schedule that was drawn has the mean of its distribution.
    pub fn mean_size(&self) -> Option<f64> {
        let of_schedule = |all: &Vec<Scheduled>| {
            all.iter().map(|transfer| transfer.packets).sum::<f64>() / all.len() as f64
        };

        self.size.as_ref().map(Sizes::mean).or_else(|| self.schedule.as_ref().map(of_schedule))
    }

    /// When its senders fall silent. Transfers that have arrived by `stop` go on to their end.
    pub fn silent_from(&self) -> f64 {
        if self.has_arrivals() { f64::INFINITY } else { self.stop }
    }
}

/// A path, and the members of a group that take it. ACKs retrace it. A ping's path includes its way back.
#[derive(Debug, Clone)]
pub(crate) struct Route {
    pub from: NodeId,
    pub to: NodeId,
    pub ports: Vec<PortId>,
    /// If it is sprayed: every port that its packets may take, with their share of them. Those of one node stand
    /// together, after all that lead there. `ports` is then just one of its paths.
    pub spray: Option<Arc<Vec<(PortId, f64)>>>,
    /// Where arrivals draw their routes, its share of all the members.
    pub members: f64,
    /// What `delay_spread` adds to their round trip. ACKs spend it just before they reach the sender.
    pub extra_delay: f64,
    /// The paths that they move to as links fail and return, in order.
    pub detours: Vec<Detour>,
}

#[derive(Debug, Clone)]
pub(crate) struct Detour {
    pub start: f64,
    pub route: Route,
}

impl Route {
    pub fn new(from: NodeId, to: NodeId, ports: Vec<PortId>, members: f64) -> Self {
        Self { from, to, ports, spray: None, members, extra_delay: 0.0, detours: Vec::new() }
    }

    /// Each port that its data may take, with the share that does.
    pub fn shares(&self) -> impl Iterator<Item = (PortId, f64)> + Clone {
        let (path, spray) = match &self.spray {
            None => (&self.ports[..], &[][..]),
            Some(spray) => (&[][..], &spray[..]),
        };

        path.iter().map(|&port| (port, 1.0)).chain(spray.iter().copied())
    }

    pub fn all_ports(&self) -> impl Iterator<Item = PortId> + Clone {
        self.shares().map(|(port, _)| port)
    }

    /// Whether it differs from an `other` at most in its members and its extra delay.
    pub fn is_on_same_path(&self, other: &Self) -> bool {
        self.legs().map(|leg| &leg.ports).eq(other.legs().map(|leg| &leg.ports))
    }

    /// Itself, and then each of its detours.
    pub fn legs(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.detours.iter().map(|detour| &detour.route))
    }

    /// The index among those of the one in force at `time`.
    pub fn leg_index(&self, time: f64) -> usize {
        self.detours.partition_point(|detour| detour.start <= time)
    }

    pub fn leg_at(&self, time: f64) -> &Self {
        self.leg_index(time).checked_sub(1).map_or(self, |index| &self.detours[index].route)
    }

    /// Adds the way back to its path, and to those of its detours.
    pub(super) fn add_way_back(&mut self) {
        let back: Vec<PortId> = self.ack_ports().collect();

        self.ports.extend(back);
        self.detours.iter_mut().for_each(|detour| detour.route.add_way_back());
    }

    pub fn ack_ports(&self) -> impl Iterator<Item = PortId> {
        self.ports.iter().rev().map(|port| port.reverse())
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Sender {
    Tcp(TcpConfig),
    Unresponsive(UnresponsiveSender),
    Roce(RoceConfig),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct UnresponsiveSender {
    /// Both are in the scenario's packets, of which its own may be a part.
    pub rate: f64,
    pub size: f64,
    /// The on and off periods, unless it is always on.
    pub periods: Option<(Distribution<f64>, Distribution<f64>)>,
}

impl Sender {
    pub fn tcp(&self) -> Option<&TcpConfig> {
        match self {
            Self::Tcp(tcp) => Some(tcp),
            Self::Unresponsive(_) | Self::Roce(_) => None,
        }
    }

    pub fn has_acks(&self) -> bool {
        !matches!(self, Self::Unresponsive(_))
    }

    pub fn acks_per_packet(&self) -> f64 {
        self.tcp().map_or(self.has_acks().into(), TcpConfig::acks_per_packet)
    }

    pub fn accepts_marks(&self) -> bool {
        self.tcp().map_or(self.has_acks(), |tcp| tcp.ecn)
    }
}
