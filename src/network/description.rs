//! What was understood of a scenario, for showing before a run.

use std::collections::BTreeMap;

use serde::Serialize;

use super::loads::offered_rate;
use super::switches::Switch;
use super::{Content, Group, Network, Port, Route, Sender};
use crate::formats;
use crate::queueing::Allowance;
use crate::scenario::Stack;

/// A network's resolved units, routes, round-trip times and loads.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The version of this format.
    pub format: u32,
    /// The version of FluidSim.
    pub version: String,
    /// The number of nodes.
    pub nodes: usize,
    /// The number of links, both directions as one.
    pub links: usize,
    /// The number of parts that no link joins to each other.
    pub connected_parts: usize,
    /// The number of flows, with every member of a group counted.
    pub flows: u64,
    /// Each flow's mean transfer size before rounding to packets; none for an endless flow.
    pub mean_size_bytes: BTreeMap<String, Option<f64>>,
    /// Each direction of each link.
    pub link_details: Vec<LinkDescription>,
    /// Each flow or group.
    pub flow_details: Vec<FlowDescription>,
    /// Each job.
    pub jobs: Vec<JobDescription>,
    /// Each node whose ports share a buffer.
    pub switches: Vec<SwitchDescription>,
    /// What was assumed, left out or found in reading its files.
    pub notes: Vec<String>,
    /// The network's warnings, as text.
    pub warnings: Vec<String>,
}

/// One direction of a link.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LinkDescription {
    /// The link's name, with `:reverse` for the other direction.
    pub name: String,
    /// The node that sends on it.
    pub from: String,
    /// The node at its far end.
    pub to: String,
    /// Its capacity, or the mean of one that varies.
    pub rate_bps: f64,
    /// Whether its capacity follows a schedule or a trace.
    pub rate_varies: bool,
    /// The chance of a loss, whatever the queue.
    pub loss: f64,
    /// Its propagation delay.
    pub delay_seconds: f64,
    /// Its buffer; none if unlimited.
    pub buffer_packets: Option<f64>,
    /// The time that a full buffer takes to send.
    pub buffer_seconds: Option<f64>,
    /// How many flows send their data over it.
    pub flows: u64,
    /// The highest mean load that traffic of a known volume offers at any time, over the
    /// capacity or any lower rate of its buckets. Endless TCP flows take what is left, and are not in it.
    pub offered_load: f64,
    /// Its policer.
    pub policer: Option<BucketDescription>,
    /// Its shaper.
    pub shaper: Option<BucketDescription>,
    /// Its classes.
    pub classes: Vec<ClassDescription>,
}

/// A policer or a shaper.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BucketDescription {
    /// The rate at which it fills.
    pub rate_bps: f64,
    /// What it holds.
    pub burst_bytes: f64,
}

/// One class of one direction of a link.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClassDescription {
    /// Its name.
    pub name: String,
    /// A lower one goes first.
    pub priority: u32,
    /// Its share among those of its priority.
    pub weight: f64,
    /// Its buffer; none if unlimited.
    pub buffer_packets: Option<f64>,
    /// Its policer.
    pub policer: Option<BucketDescription>,
    /// Its shaper.
    pub shaper: Option<BucketDescription>,
}

/// A flow or a group.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FlowDescription {
    /// Its name.
    pub name: String,
    /// Its members.
    pub count: u32,
    /// The nodes that its first member crosses.
    pub path: Vec<String>,
    /// How many different paths its members take.
    pub paths: usize,
    /// The round-trip time on `path` with empty queues, transmission included.
    pub base_rtt_seconds: f64,
    /// The slowest link on `path`.
    pub narrowest_link: String,
    /// The mean rate that the whole group offers; none where TCP or a single transfer decides.
    pub offered_bps: Option<f64>,
    /// Whether its members play a video.
    pub is_video: bool,
    /// Whether its packets are spread over several paths, of which `path` is one.
    pub is_sprayed: bool,
    /// Whether its senders are RoCE's.
    pub is_roce: bool,
    /// None unless they are TCP's.
    pub tcp: Option<TcpDescription>,
}

/// A job. Its connections are described as a flow of its name.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct JobDescription {
    /// Its name.
    pub name: String,
    /// Its ranks.
    pub ranks: u32,
    /// How often it is done.
    pub repeat: u32,
    /// The messages of one repeat.
    pub messages: u64,
    /// Their payload, in whole packets.
    pub bytes: f64,
}

/// A node whose ports share a buffer.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SwitchDescription {
    /// The node.
    pub name: String,
    /// Its ports.
    pub ports: usize,
    /// Whether it pauses its neighbours.
    pub pfc: bool,
    /// Its buffer, less the reserves and the headroom of PFC.
    pub shared_bytes: f64,
    /// What one port may hold of that while the others hold nothing.
    pub port_limit_bytes: f64,
}

/// The host settings of a flow's senders.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TcpDescription {
    /// Its own stack, or else the scenario's.
    pub stack: Stack,
    /// Whether its packets leave at a rate.
    pub pacing: bool,
    /// Whether its times include a handshake.
    pub handshake: bool,
    /// The cap on each connection's payload.
    pub max_rate_bps: Option<f64>,
}

impl Network {
    /// Describes the network without running it.
    pub fn describe(&self) -> Description {
        let mean_size = |group: &Group| match describe_job(group) {
            Some(job) => Some(job.bytes / job.messages as f64),
            None => group.mean_size().map(|size| size * group.payload_bytes),
        };
        let ports = self.ports.iter().zip(self.offered_loads()).zip(self.members_by_port());

        Description {
            format: formats::RESULTS.0,
            version: crate::VERSION.into(),
            nodes: self.nodes.len(),
            links: self.ports.len() / 2,
            connected_parts: self.connected_parts,
            flows: self.groups.iter().map(|group| u64::from(group.count)).sum(),
            mean_size_bytes: self.groups.iter().map(|g| (g.name.clone(), mean_size(g))).collect(),
            link_details: ports
                .map(|((port, offered_load), flows)| LinkDescription {
                    name: port.name.clone(),
                    from: self.nodes[port.from.index()].clone(),
                    to: self.nodes[port.to.index()].clone(),
                    rate_bps: self.bits(port.rate),
                    rate_varies: port.profile.is_some(),
                    loss: port.loss.map_or(0.0, |loss| loss.chance),
                    delay_seconds: port.delay,
                    buffer_packets: port.buffer.is_finite().then_some(port.buffer),
                    buffer_seconds: port
                        .buffer
                        .is_finite()
                        .then_some(port.buffer / port.service_rate()),
                    flows,
                    offered_load,
                    policer: self.describe_bucket(port.buckets().policer),
                    shaper: self.describe_bucket(port.buckets().shaper),
                    classes: port
                        .classes()
                        .iter()
                        .filter_map(|&id| self.describe_class(self.port(id)))
                        .collect(),
                })
                .collect(),
            flow_details: self.groups.iter().map(|group| self.describe_group(group)).collect(),
            jobs: self.groups.iter().filter_map(describe_job).collect(),
            switches: self
                .switches
                .iter()
                .filter_map(|switch| self.describe_switch(switch))
                .collect(),
            notes: self.notes.clone(),
            warnings: self.warnings.iter().map(ToString::to_string).collect(),
        }
    }

    fn describe_switch(&self, switch: &Switch) -> Option<SwitchDescription> {
        Some(SwitchDescription {
            name: self.nodes[self.port(*switch.ports.first()?).from.index()].clone(),
            ports: switch.ports.len(),
            pfc: switch.buffer.has_pfc,
            shared_bytes: switch.buffer.shared * self.packet_bytes,
            port_limit_bytes: switch.buffer.limit_beside(0.0) * self.packet_bytes,
        })
    }

    fn describe_bucket(&self, bucket: Option<Allowance>) -> Option<BucketDescription> {
        bucket.map(|own| BucketDescription {
            rate_bps: self.bits(own.rate),
            burst_bytes: own.burst * self.packet_bytes,
        })
    }

    fn describe_class(&self, port: &Port) -> Option<ClassDescription> {
        let precedence = port.membership()?.precedence;

        Some(ClassDescription {
            name: self.class_name(port).into(),
            priority: precedence.priority,
            weight: precedence.weight,
            buffer_packets: port.buffer.is_finite().then_some(port.buffer),
            policer: self.describe_bucket(port.buckets().policer),
            shaper: self.describe_bucket(port.buckets().shaper),
        })
    }

    fn describe_group(&self, group: &Group) -> FlowDescription {
        let route = &group.routes[group.route_of(0) as usize];
        let nodes = [route.from]
            .into_iter()
            .chain(self.way_out(route).iter().map(|&port| self.port(port).to));

        FlowDescription {
            name: group.name.clone(),
            count: group.count,
            path: nodes.map(|node| self.nodes[node.index()].clone()).collect(),
            paths: group.routes.chunk_by(Route::is_on_same_path).count(),
            base_rtt_seconds: match group.is_echoed() {
                true => self.latency(&route.ports, group.packet_size()),
                false => self.base_round_trip(route),
            },
            narrowest_link: self.port(self.narrowest(route)).name.clone(),
            offered_bps: offered_rate(group).map(|rate| self.bits(rate) * f64::from(group.count)),
            is_video: matches!(group.content, Content::Video(_)),
            is_sprayed: group.routes.iter().any(|route| route.spray.is_some()),
            is_roce: matches!(group.sender, Sender::Roce(_)),
            tcp: group.sender.tcp().map(|tcp| TcpDescription {
                stack: tcp.stack,
                pacing: tcp.is_paced,
                handshake: tcp.has_handshake,
                max_rate_bps: Some(tcp.max_rate * self.payload_bytes * 8.0)
                    .filter(|rate| rate.is_finite()),
            }),
        }
    }
}

fn describe_job(group: &Group) -> Option<JobDescription> {
    let job = group.job()?;
    let [messages, packets] =
        job.loads().into_iter().fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);

    Some(JobDescription {
        name: group.name.clone(),
        ranks: job.ranks,
        repeat: job.repeat,
        messages: messages as u64,
        bytes: packets * group.payload_bytes,
    })
}
