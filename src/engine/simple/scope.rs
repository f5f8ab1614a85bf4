//! What the simpler engines model, and their answer to a scenario that has more.

use crate::diagnostic::{Diagnostic, Key};
use crate::engine::refusal::{refusal, refuse_half_duplex};
use crate::network::{Group, Network, PortId};
use crate::queueing::Queue;
use crate::queueing::aqm::Red;
use crate::scenario::{Source, Tcp};
use crate::transport::Recovery;
use crate::transport::congestion::CongestionControl;

/// Something that decides a result, so that an engine must model it or refuse.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Feature {
    Rerouting,
    Failures,
    VaryingRate,
    LinkLoss,
    Red,
    OtherQueue,
    CongestedAcks,
    Constant,
    OnOff,
    Size,
    WindowCap,
    FixedWindow,
    OtherController,
}

/// Something that only refines a result, so that an engine may pass over it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Setting {
    Recovery,
    Tahoe,
    InitialWindow,
    MinRto,
    LimitedTransmit,
    RedWeight,
    RedWait,
}

pub(super) struct Scope {
    pub features: &'static [Feature],
    /// Settings that are finer than its model. A scenario that sets one runs, with a warning.
    pub passes_over: &'static [Setting],
}

impl Feature {
    fn words(self) -> &'static str {
        match self {
            Self::Rerouting => "`BellmanFord` routing",
            Self::Failures => "`failures`",
            Self::VaryingRate => "a `rate` that varies",
            Self::LinkLoss => "`loss`",
            Self::Red => "a `Red` queue",
            Self::OtherQueue => "this `queue`",
            Self::CongestedAcks => "a `rate` so low that ACKs alone can fill it",
            Self::Constant => "a `Constant` source",
            Self::OnOff => "an `OnOff` source",
            Self::Size => "transfers that have a `size`",
            Self::WindowCap => "`max_window`",
            Self::FixedWindow => "a `FixedWindow`",
            Self::OtherController => "a `cc` other than `Reno`",
        }
    }
}

impl Setting {
    fn words(self) -> &'static str {
        match self {
            Self::Recovery => "`recovery`",
            Self::Tahoe => "`recovery: Tahoe`",
            Self::InitialWindow => "`initial_window`",
            Self::MinRto => "`min_rto`",
            Self::LimitedTransmit => "`limited_transmit`",
            Self::RedWeight => "`w_q`",
            Self::RedWait => "`wait`",
        }
    }
}

impl Scope {
    pub fn check(&self, network: &Network) -> Result<(), Diagnostic> {
        let is_beyond = |(feature, _): &(Feature, Key)| !self.features.contains(feature);
        let rerouting = network.rerouting_period.map(|_| (Feature::Rerouting, Key::top("routing")));
        let failures = network.has_failures().then(|| (Feature::Failures, Key::top("failures")));

        // A half-duplex link comes before all else that only the packet engine could then run.
        refuse_half_duplex(network)?;
        if let Some((key, name)) = network.host_settings().chain(network.access_features()).next() {
            return Err(refusal(network, key, name, "fluid"));
        }

        let ports = used_ports(network);
        let of_ports = ports.iter().flat_map(|&(port, acks)| port_features(network, port, acks));
        let of_flows = network.groups.iter().flat_map(flow_features);

        match rerouting.into_iter().chain(failures).chain(of_ports).chain(of_flows).find(is_beyond)
        {
            Some((feature, key)) => Err(refusal(network, key, feature.words(), "fluid")),
            None => Ok(()),
        }
    }

    /// Names the settings that the scenario changed to no effect, with any `others` of this run.
    pub fn warning(&self, network: &Network, others: &[Setting]) -> Option<Diagnostic> {
        let mut changed: Vec<(Setting, Key)> = Vec::new();
        for (setting, key) in changed_settings(network) {
            let is_passed_over = self.passes_over.contains(&setting) || others.contains(&setting);
            if is_passed_over && changed.iter().all(|(known, _)| *known != setting) {
                changed.push((setting, key));
            }
        }

        let names: Vec<&str> = changed.iter().map(|(setting, _)| setting.words()).collect();
        let message = format!(
            "the {} engine's model is too coarse for {} to have any effect",
            network.scenario().engine.name(),
            names.join(" or ")
        );
        let (_, key) = changed.into_iter().next()?;

        Some(key.says(message, "the fluid and packet engines model that"))
    }
}

/// The ports that carry data or ACKs, each with the highest rate of any one route's ACKs.
fn used_ports(network: &Network) -> Vec<(PortId, f64)> {
    let mut acks: Vec<Option<f64>> = vec![None; network.ports.len()];

    for (group, route) in network.routes() {
        for port in &route.ports {
            acks[port.index()].get_or_insert(0.0);
        }

        if group.sender.tcp().is_none() {
            continue;
        }

        let data = network.port(network.narrowest(route)).rate;
        for port in route.ack_ports() {
            let highest = acks[port.index()].get_or_insert(0.0);
            *highest = highest.max(data * network.ack_load(group));
        }
    }

    network.port_ids().zip(acks).filter_map(|(port, acks)| Some((port, acks?))).collect()
}

fn port_features(network: &Network, id: PortId, acks: f64) -> impl Iterator<Item = (Feature, Key)> {
    let port = network.port(id);
    let all = [
        (port.profile.is_some(), Feature::VaryingRate, "rate"),
        (port.loss.is_some(), Feature::LinkLoss, "loss"),
        (port.discipline.red().is_some(), Feature::Red, "queue"),
        (port.discipline.has_modern_aqm(), Feature::OtherQueue, "queue"),
        (acks > port.rate, Feature::CongestedAcks, "rate"),
    ];

    let present = all.into_iter().filter(|(is_present, ..)| *is_present);
    present.map(move |(_, feature, field)| (feature, id.key(network, field)))
}

fn flow_features(flow: &Group) -> impl Iterator<Item = (Feature, Key)> + use<> {
    let source = || flow.key().field("source");

    let of_source = match flow.source {
        Source::Constant { .. } | Source::Ping { .. } => Some((Feature::Constant, source())),
        Source::OnOff { .. } => Some((Feature::OnOff, source())),
        Source::Roce(_) => Some((Feature::OtherController, source())),
        Source::Tcp(tcp) => match tcp.cc {
            CongestionControl::Reno => {
                tcp.max_window.map(|_| (Feature::WindowCap, source().field("max_window")))
            }
            CongestionControl::FixedWindow(_) => Some((Feature::FixedWindow, source().field("cc"))),
            _ => Some((Feature::OtherController, source().field("cc"))),
        },
    };

    let size = (!flow.is_endless()).then(|| (Feature::Size, flow.key().field("size")));
    size.into_iter().chain(of_source)
}

/// The fine settings that are not at their defaults.
fn changed_settings(network: &Network) -> impl Iterator<Item = (Setting, Key)> {
    let of_flows = network.groups.iter().flat_map(|flow| {
        let usual = Tcp::new(CongestionControl::Reno);
        let tcp = if let Source::Tcp(tcp) = flow.source { tcp } else { usual };
        let all = [
            (Setting::Recovery, tcp.recovery != usual.recovery && tcp.recovery != Recovery::Tahoe),
            (Setting::Tahoe, tcp.recovery == Recovery::Tahoe),
            (Setting::InitialWindow, tcp.initial_window != usual.initial_window),
            (Setting::MinRto, tcp.min_rto != usual.min_rto),
            (Setting::LimitedTransmit, tcp.limited_transmit != usual.limited_transmit),
        ];

        let changed = all.into_iter().filter(|(_, is_changed)| *is_changed);
        changed.map(move |(setting, _)| (setting, flow.key().field("source")))
    });

    let of_links = network.links.iter().enumerate().flat_map(move |(index, link)| {
        let queues = [Some(link.queue), link.reverse.as_ref().and_then(|reverse| reverse.queue)];
        let changed = queues.into_iter().flatten().flat_map(changed_red_settings).flatten();

        changed.map(move |setting| (setting, network.link_key(index).field("queue")))
    });

    of_flows.chain(of_links)
}

fn changed_red_settings(queue: Queue) -> [Option<Setting>; 2] {
    let Queue::Red(red) = queue else { return [None; 2] };
    let usual = Red::new(red.min_th, red.max_th);

    [(red.w_q != usual.w_q).then_some(Setting::RedWeight), red.wait.then_some(Setting::RedWait)]
}
