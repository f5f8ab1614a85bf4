//! A whole network in one line: a file, or a standard shape.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Class;
use crate::queueing::Queue;
use crate::units::{Buffer, Rate, Time};

/// Nodes and links that the scenario's own `links` add to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Topology {
    /// GraphML, GML, an edge list, or a topology of HPCC, ns3-datacenter or SimAI.
    File(TopologyFile),
    /// Pairs of hosts on the two sides of one link.
    Dumbbell(Dumbbell),
    /// Links in a row, with one pair of hosts across them all and one across each.
    ParkingLot(ParkingLot),
    /// Racks of hosts, whose switches are each joined to every spine.
    LeafSpine(LeafSpine),
    /// Three tiers of switches with `k` ports each.
    FatTree(FatTree),
    /// Routers at random places, joined to their neighbours.
    RandomBackbone(RandomBackbone),
    /// Subscribers with a plan each, behind one shared link.
    Access(Access),
    /// Servers with a fast domain inside each, and a switch for each of their ranks.
    Rails(Rails),
}

pub(crate) fn default_buffer() -> Buffer {
    Buffer::Time(Time::from_seconds(0.1))
}

/// A topology file, and what to assume where it is silent.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TopologyFile {
    /// The file. Its contents tell its format.
    pub path: PathBuf,
    /// For links that have no rate.
    pub default_rate: Option<Rate>,
    /// For links that have no delay, length or coordinates.
    pub default_delay: Option<Time>,
    /// For links that have no buffer.
    #[serde(default = "default_buffer")]
    pub buffer: Buffer,
    /// Every link's queue discipline.
    #[serde(default)]
    pub queue: Queue,
    /// What a rate of 1 means, where the file gives no unit.
    pub rate_unit: Option<Rate>,
    /// The same for a delay.
    pub delay_unit: Option<Time>,
    /// Whether an edge and its opposite are one link. By default the file decides.
    pub directed: Option<bool>,
}

impl TopologyFile {
    /// This file, with no defaults for rates or delays.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            default_rate: None,
            default_delay: None,
            buffer: default_buffer(),
            queue: Queue::default(),
            rate_unit: None,
            delay_unit: None,
            directed: None,
        }
    }
}

/// Declares a shape with its required fields, its optional ones, a `buffer` and a `queue`.
/// Flattening a shared struct would ruin RON's errors.
macro_rules! shape {
    (
        $(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $kind:ty,)* }
        optional { $($(#[$option_doc:meta])* $option:ident: $option_kind:ty,)* }
    ) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $kind,)*
            $($(#[$option_doc])* pub $option: Option<$option_kind>,)*
            /// The buffer of each direction of a link.
            #[serde(default = "default_buffer")]
            pub buffer: Buffer,
            /// The links' queue discipline.
            #[serde(default)]
            pub queue: Queue,
        }

        impl $name {
            /// This shape, with defaults for the rest.
            pub fn new($($field: $kind),*) -> Self {
                Self {
                    $($field,)*
                    $($option: None,)*
                    buffer: default_buffer(),
                    queue: Queue::default(),
                }
            }
        }
    };
}

shape! {
    /// Senders `s0`, `s1`, … at the router `left`, and receivers `r0`, `r1`, … at `right`. The
    /// buffer and the queue are those of the link `bottleneck` between them.
    Dumbbell {
        /// The number of senders, and of receivers.
        pairs: u32,
        /// The bottleneck's rate.
        rate: Rate,
        /// The bottleneck's delay.
        delay: Time,
    }
    optional {
        /// The rate of a host's link. By default ten times `rate`.
        access_rate: Rate,
        /// Its delay. By default none.
        access_delay: Time,
    }
}

shape! {
    /// Links `hop1`, `hop2`, … between routers `n0`, `n1`, …, which have the buffer and the queue.
    /// The way from `s0` to `r0` crosses them all, and that from `s1` to `r1` only `hop1`.
    ParkingLot {
        /// The number of links in the row.
        hops: u32,
        /// The rate of each.
        rate: Rate,
        /// The delay of each.
        delay: Time,
    }
    optional {
        /// The rate of a host's link. By default ten times `rate`.
        access_rate: Rate,
        /// Its delay. By default none.
        access_delay: Time,
    }
}

shape! {
    /// Hosts `h0`, `h1`, …, and switches `leaf0`, … and `spine0`, ….
    LeafSpine {
        /// The number of racks.
        leaves: u32,
        /// The number of switches that join them.
        spines: u32,
        /// The hosts in a rack.
        hosts_per_leaf: u32,
        /// The rate of a host's link.
        rate: Rate,
        /// The delay of every link.
        delay: Time,
    }
    optional {
        /// The rate between switches. By default `rate`.
        fabric_rate: Rate,
    }
}

shape! {
    /// k³/4 hosts `h0`, `h1`, …, and switches `edge0`, …, `agg0`, … and `core0`, ….
    FatTree {
        /// The ports of a switch, and the number of pods. It is even.
        k: u32,
        /// The rate of a host's link.
        rate: Rate,
        /// The delay of every link.
        delay: Time,
    }
    optional {
        /// The rate between switches. By default `rate`.
        fabric_rate: Rate,
    }
}

shape! {
    /// A rail-optimised cluster. The hosts `s0g0`, `s0g1`, … are the GPUs of the first server, and share its
    /// switch `server0`. Each also has a link to the switch of its rail, `leaf0`, …, and those are joined by `spine0`, ….
    Rails {
        /// The number of servers.
        servers: u32,
        /// The GPUs in each, and the number of rails.
        gpus_per_server: u32,
        /// The rate between a GPU and its rail.
        rate: Rate,
        /// The rate between a GPU and its server's own switch.
        server_rate: Rate,
        /// The delay of every link between servers.
        delay: Time,
    }
    optional {
        /// The delay of a link inside a server. By default `delay`.
        server_delay: Time,
        /// The servers on one switch of a rail. By default all.
        servers_per_leaf: u32,
        /// The switches that join the rails. By default one for each server on a leaf.
        spines: u32,
        /// The rate between switches. By default `rate`.
        fabric_rate: Rate,
    }
}

shape! {
    /// Routers `n0`, `n1`, … in a square, with delays that follow their distances.
    RandomBackbone {
        /// The number of routers.
        nodes: u32,
        /// The rate of every link.
        rate: Rate,
    }
    optional {
        /// The mean number of links at a router. By default 3.
        degree: f64,
        /// The delay along one side of the square. By default 20 ms.
        span: Time,
        /// Decides the network, whatever the scenario's seed. By default 1.
        seed: u64,
    }
}

/// The host `server` reaches the subscribers `sub0`, `sub1`, … over the shared link `uplink`, and then
/// over their own lines `line0`, `line1`, …, which hold them to their plan.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Access {
    /// How many share the link.
    pub subscribers: u32,
    /// The shared link's rate towards them.
    pub rate: Rate,
    /// Each one's rate in that direction.
    pub plan: Rate,
    /// The one-way delay between the server and a subscriber.
    pub delay: Time,
    /// The shared link's rate the other way. By default `rate`.
    pub up_rate: Option<Rate>,
    /// Each subscriber's rate the other way. By default `plan`.
    pub up_plan: Option<Rate>,
    /// What holds a subscriber to the plan.
    #[serde(default)]
    pub limiter: Limiter,
    /// Its burst. By default 10 ms of the plan, and at least two packets.
    pub burst: Option<Buffer>,
    /// The rate of a line itself. By default ten times the plan.
    pub line_rate: Option<Rate>,
    /// The buffer of each direction of a line.
    #[serde(default = "default_buffer")]
    pub buffer: Buffer,
    /// The lines' queue discipline.
    #[serde(default)]
    pub queue: Queue,
    /// The shared link's buffer.
    #[serde(default = "default_buffer")]
    pub shared_buffer: Buffer,
    /// Its queue discipline.
    #[serde(default)]
    pub shared_queue: Queue,
    /// The classes of the shared link and of every line.
    #[serde(default)]
    pub classes: Vec<Class>,
    /// That many such trees, each with its own shared link and as many subscribers. By default one.
    pub trees: Option<u32>,
}

/// What holds a subscriber to the plan.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Limiter {
    /// The excess waits in the line's queue.
    #[default]
    Shaper,
    /// The excess is dropped.
    Policer,
}

impl Access {
    /// This shape, with defaults for the rest.
    pub fn new(subscribers: u32, rate: Rate, plan: Rate, delay: Time) -> Self {
        Self {
            subscribers,
            rate,
            plan,
            delay,
            up_rate: None,
            up_plan: None,
            limiter: Limiter::default(),
            burst: None,
            line_rate: None,
            buffer: default_buffer(),
            queue: Queue::default(),
            shared_buffer: default_buffer(),
            shared_queue: Queue::default(),
            classes: Vec::new(),
            trees: None,
        }
    }
}

/// Where a node is on the globe.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Node {
    /// A node of a link or of the topology.
    pub name: String,
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
}

impl Node {
    /// The node `name` at this place.
    pub fn new(name: &str, latitude: f64, longitude: f64) -> Self {
        Self { name: name.into(), latitude, longitude }
    }
}

/// A time in which a link loses everything, in both directions.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Failure {
    /// The link's name.
    pub link: String,
    /// When it fails.
    pub at: Time,
    /// When it returns. By default it never does.
    pub until: Option<Time>,
    /// How long routes take to follow the failure, and the return.
    #[serde(default)]
    pub reroute_after: Time,
}

impl Failure {
    /// The `link` fails for good `at` this time, and routes follow at once.
    pub fn new(link: &str, at: Time) -> Self {
        Self { link: link.into(), at, until: None, reroute_after: Time::default() }
    }
}
