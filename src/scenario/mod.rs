//! What the user wrote: a scenario, built in code or read from a file.

mod capacity;
mod engine;
mod file;
mod flow;
mod link;
mod outline;
mod overrides;
mod syntax;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use ron::extensions::Extensions;
use serde::{Deserialize, Serialize};

pub use crate::aqm::{CoDel, Pie, Queue, Red, Threshold};
pub use crate::control::{CongestionControl, CubicOptions, FastOptions, Recovery};
use crate::units::{Amount, Time};
pub use capacity::{Capacity, RateStep};
pub use engine::{Driver, Engine, FlowLevel, Fluid, Packet, Steady, Stepping};
pub use file::ScenarioFile;
pub(crate) use file::unknown_format;
pub use flow::{Arrivals, Distribution, Flow, Source, Tcp};
pub use link::{Link, LossPattern, Reverse};

/// The version of the scenario and summary formats.
pub(crate) const FORMAT: u32 = 1;

/// A network, its traffic, and how long to simulate them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Scenario {
    /// The version of the file format.
    #[serde(default = "default_format")]
    pub format: u32,
    /// Simulated time.
    pub duration: Time,
    /// Summary figures cover the time from here to `duration`.
    #[serde(default)]
    pub warmup: Time,
    /// The same scenario and seed give the same results.
    #[serde(default = "default_seed")]
    pub seed: u64,
    /// A data packet's size on the wire.
    #[serde(default = "default_packet_size")]
    pub packet_size: Amount,
    /// An ACK's size on the wire.
    #[serde(default = "default_ack_size")]
    pub ack_size: Amount,
    /// What simulates it.
    #[serde(default)]
    pub engine: Engine,
    /// How flows without a `path` find one.
    #[serde(default)]
    pub routing: Routing,
    /// The links. Nodes exist by being named here.
    #[serde(default)]
    pub links: Vec<Link>,
    /// The traffic.
    #[serde(default)]
    pub flows: Vec<Flow>,
}

fn default_format() -> u32 {
    FORMAT
}

fn default_seed() -> u64 {
    1
}

fn default_packet_size() -> Amount {
    Amount::Bytes(1500.0)
}

fn default_ack_size() -> Amount {
    Amount::Bytes(40.0)
}

/// How flows find their paths.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Routing {
    /// Least total delay, then fewest hops. Among paths that still tie, each flow takes one by
    /// the seed and its name.
    #[default]
    Shortest,
    /// Least delay as measured each period: a link costs its delay plus its queue over its rate.
    BellmanFord {
        /// The time between measurements.
        #[serde(default = "default_routing_period")]
        period: Time,
    },
}

fn default_routing_period() -> Time {
    Time::from_seconds(0.5)
}

impl Scenario {
    /// A scenario of this length with no links or flows yet, and defaults for the rest.
    pub fn new(duration: Time) -> Self {
        Self {
            format: FORMAT,
            duration,
            warmup: Time::default(),
            seed: default_seed(),
            packet_size: default_packet_size(),
            ack_size: default_ack_size(),
            engine: Engine::default(),
            routing: Routing::default(),
            links: Vec::new(),
            flows: Vec::new(),
        }
    }

    /// The scenario as the text of a file, with every field written out.
    pub fn to_ron(&self) -> String {
        // A link or a flow to a line.
        let layout = ron::ser::PrettyConfig::new().depth_limit(2).new_line("\n");

        ron_options().to_string_pretty(self, layout).expect("RON can hold every scenario") + "\n"
    }

    /// The paths of the other files that it needs.
    fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let rates = self.links.iter_mut().flat_map(|link| {
            let reverse = link.reverse.as_mut().and_then(|reverse| reverse.rate.as_mut());
            [Some(&mut link.rate), reverse]
        });

        rates.filter_map(|rate| match rate? {
            Capacity::Trace { trace } => Some(trace),
            _ => None,
        })
    }

    /// Every link's name, given or by default.
    pub(crate) fn link_names(&self) -> Vec<String> {
        names(self.links.iter().map(|link| (link.name.as_deref(), &link.from[..], &link.to[..])))
    }

    /// Every flow's name, given or by default.
    pub(crate) fn flow_names(&self) -> Vec<String> {
        names(self.flows.iter().map(|flow| (flow.name.as_deref(), &flow.from[..], &flow.to[..])))
    }
}

/// Given names stay. The others are `FROM-TO`, then `FROM-TO-2` and so on where that is taken.
fn names<'a>(
    items: impl Iterator<Item = (Option<&'a str>, &'a str, &'a str)> + Clone,
) -> Vec<String> {
    let mut taken: HashSet<String> =
        items.clone().filter_map(|(name, ..)| name.map(str::to_owned)).collect();
    let mut last_numbers: HashMap<(&str, &str), usize> = HashMap::new();

    let mut default_name = |from, to| {
        let mut name = format!("{from}-{to}");
        while !taken.insert(name.clone()) {
            let number = last_numbers.entry((from, to)).or_insert(1);
            *number += 1;
            name = format!("{from}-{to}-{number}");
        }
        name
    };

    items.map(|(name, from, to)| name.map_or_else(|| default_name(from, to), Into::into)).collect()
}

fn ron_options() -> ron::Options {
    ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME | Extensions::UNWRAP_VARIANT_NEWTYPES)
}
