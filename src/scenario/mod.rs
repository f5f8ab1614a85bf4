//! What the user wrote: a scenario, built in code or read from a file.
//!
//! Whatever may gain fields is made by a function, and its public fields are then set.
//!
//! ```
//! use fluidsim::Network;
//! use fluidsim::scenario::{Arrivals, Flow, Link, Scenario, Size, Source};
//!
//! let mut scenario = Scenario::new("100s".parse()?);
//! scenario.links.push(Link::new("a", "b", "10Mbps".parse()?, "5ms".parse()?, "1s".parse()?));
//!
//! let mut flow = Flow::new("a", "b", Source::constant("1Mbps".parse()?));
//! flow.size = Some(Size::Fixed("10pkt".parse()?));
//! flow.arrivals = Some(Arrivals::at_load(0.5));
//! scenario.flows.push(flow);
//!
//! let summary = Network::new(scenario)?.run()?.summary;
//! assert!((summary.links[0].utilization - 0.5).abs() < 0.03);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adjustment;
mod application;
mod capacity;
mod engine;
mod fabric;
mod file;
mod flow;
mod job;
mod link;
mod link_keys;
mod management;
mod names;
mod origin;
mod outline;
mod overrides;
#[cfg(feature = "cli")]
mod settings;
mod slips;
mod survey;
mod syntax;
mod template;
mod topology;
mod traffic;
mod values;

use std::path::PathBuf;

use ron::extensions::Extensions;
use serde::{Deserialize, Serialize};

use crate::formats;
pub use crate::queueing::aqm::{CoDel, DualPi2, Pie, Ramp, Red, Threshold};
pub use crate::queueing::{Cake, Fairness, Queue};
pub use crate::registry::Custom;
pub use crate::transport::congestion::{
    Aimd, Bbr3Options, BbrOptions, CongestionControl, CubicOptions, DctcpOptions, FastOptions,
    VegasOptions,
};
pub use crate::transport::roce::Dcqcn;
pub use crate::transport::{Recovery, Stack};
use crate::units::{Amount, Time, run_length};
pub use adjustment::Adjustment;
pub use application::{Application, BitrateRule, Page, Video};
pub use capacity::{Capacity, RateStep};
pub use engine::{Driver, Engine, FlowLevel, Fluid, Packet, Steady, Stepping};
pub use fabric::{Multipath, RateControl, Roce, Switch};
pub use file::ScenarioFile;
pub use flow::{Arrivals, Distribution, Flow, Size, Source, Tcp};
pub use job::{Algorithm, Job, Work};
pub use link::{Link, LossPattern, Reverse};
pub use management::{Class, TokenBucket};
pub(crate) use names::Names;
pub(crate) use origin::{Origin, SharedOrigin};
#[cfg(feature = "cli")]
pub(crate) use settings::{Setting, settings, written_key};
pub(crate) use template::Template;
pub(crate) use topology::default_buffer;
pub use topology::{
    Access, Dumbbell, Failure, FatTree, LeafSpine, Limiter, Node, ParkingLot, Rails,
    RandomBackbone, Topology, TopologyFile,
};
pub use traffic::{Pattern, Traffic};

/// A network, its traffic, and how long to simulate them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Scenario {
    /// The version of the file format.
    #[serde(default = "default_format")]
    pub format: u32,
    /// Simulated time, or [`Scenario::AUTO_DURATION`].
    #[serde(with = "run_length")]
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
    /// The part of `packet_size` that is not payload. Sizes and goodput count payload.
    #[serde(default = "default_header_size")]
    pub header_size: Amount,
    /// Whose rules the TCP senders follow that name none.
    #[serde(default)]
    pub stack: Stack,
    /// What simulates it.
    #[serde(default)]
    pub engine: Engine,
    /// How flows without a `path` find one.
    #[serde(default)]
    pub routing: Routing,
    /// What they do where paths tie.
    #[serde(default)]
    pub multipath: Multipath,
    /// A network from a file or a generator.
    pub topology: Option<Topology>,
    /// The places of nodes, for maps and for a topology file's delays.
    #[serde(default)]
    pub nodes: Vec<Node>,
    /// Links, which add to any topology. Nodes exist by being named here.
    #[serde(default)]
    pub links: Vec<Link>,
    /// Changes to some of those links or of the topology's, in order.
    #[serde(default)]
    pub adjust: Vec<Adjustment>,
    /// Nodes whose ports share one buffer.
    #[serde(default)]
    pub switches: Vec<Switch>,
    /// Links that fail, and perhaps return.
    #[serde(default)]
    pub failures: Vec<Failure>,
    /// Traffic between single pairs of nodes.
    #[serde(default)]
    pub flows: Vec<Flow>,
    /// Traffic between many.
    #[serde(default)]
    pub traffic: Vec<Traffic>,
    /// Transfers that depend on each other.
    #[serde(default)]
    pub jobs: Vec<Job>,
    /// Completion times are reported for the transfers up to each of these sizes, and for the rest.
    #[serde(default = "default_size_buckets")]
    pub size_buckets: Vec<Amount>,
    #[serde(skip)]
    pub(crate) origin: SharedOrigin,
}

fn default_size_buckets() -> Vec<Amount> {
    [1e4, 1e5, 1e6, 1e7].map(Amount::Bytes).into()
}

/// A file that does not say is of the first, whatever the latest is.
fn default_format() -> u32 {
    1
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

fn default_header_size() -> Amount {
    Amount::Bytes(0.0)
}

/// How flows find their paths.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Routing {
    /// Least total delay, then fewest hops. Among paths that still tie, each flow takes one by
    /// the seed and its name.
    #[default]
    Shortest,
    /// Least delay as measured each period: a link costs its delay plus its queue over its rate.
    #[non_exhaustive]
    BellmanFord {
        /// The time between measurements.
        #[serde(default = "default_routing_period")]
        period: Time,
    },
    /// The least sum of the links' weights. Paths that tie are shared as with `Shortest`.
    Weights,
}

impl Routing {
    /// A [`Routing::BellmanFord`].
    pub fn bellman_ford(period: Time) -> Self {
        Self::BellmanFord { period }
    }
}

fn default_routing_period() -> Time {
    Time::from_seconds(0.5)
}

impl Scenario {
    /// The `duration` that is written as `"auto"`: until all finite work is done.
    pub const AUTO_DURATION: Time = Time::from_seconds(f64::INFINITY);

    /// A scenario of this length with no links or flows yet, and defaults for the rest.
    pub fn new(duration: Time) -> Self {
        Self {
            format: formats::SCENARIO.0,
            duration,
            warmup: Time::default(),
            seed: default_seed(),
            packet_size: default_packet_size(),
            ack_size: default_ack_size(),
            header_size: default_header_size(),
            stack: Stack::default(),
            engine: Engine::default(),
            routing: Routing::default(),
            multipath: Multipath::default(),
            topology: None,
            nodes: Vec::new(),
            links: Vec::new(),
            adjust: Vec::new(),
            switches: Vec::new(),
            failures: Vec::new(),
            flows: Vec::new(),
            traffic: Vec::new(),
            jobs: Vec::new(),
            size_buckets: default_size_buckets(),
            origin: SharedOrigin::default(),
        }
    }

    /// The scenario as the text of a file, with every field written out.
    ///
    /// # Panics
    ///
    /// If a path in it is not Unicode, which [`Network::new`](crate::Network::new) refuses.
    pub fn to_ron(&self) -> String {
        // A link or a flow to a line.
        let layout = ron::ser::PrettyConfig::new().depth_limit(2).new_line("\n");

        ron_options().to_string_pretty(self, layout).expect("RON can hold every scenario") + "\n"
    }

    /// The paths of the other files that it needs.
    pub(crate) fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let rates = self.links.iter_mut().flat_map(|link| {
            let reverse = link.reverse.as_mut().and_then(|reverse| reverse.rate.as_mut());
            [Some(&mut link.rate), reverse]
        });
        let adjusted = self.adjust.iter_mut().flat_map(|own| {
            [own.rate.as_mut(), own.reverse.as_mut().and_then(|reverse| reverse.rate.as_mut())]
        });

        let traces = rates.chain(adjusted).filter_map(|rate| match rate? {
            Capacity::Trace { trace } => Some(trace),
            _ => None,
        });
        let topology = match &mut self.topology {
            Some(Topology::File(file)) => Some(&mut file.path),
            _ => None,
        };

        let of_flows = self
            .flows
            .iter_mut()
            .flat_map(|flow| [table_of(&mut flow.size), movie_of(&mut flow.application)]);
        let of_traffic = self.traffic.iter_mut().flat_map(|traffic| {
            let list = match &mut traffic.pattern {
                Pattern::FlowList { path } | Pattern::Matrix { path, .. } => Some(path),
                _ => None,
            };
            [list, table_of(&mut traffic.size), movie_of(&mut traffic.application)]
        });

        let of_jobs = self.jobs.iter_mut().filter_map(|job| match &mut job.work {
            Work::Goal { path } => Some(path),
            _ => None,
        });

        traces.chain(topology).chain(of_flows.chain(of_traffic).flatten()).chain(of_jobs)
    }

    /// Every flow's name, given or by default.
    pub(crate) fn flow_names(&self) -> Vec<String> {
        let mut names = Names::besides(self.flows.iter().map(|flow| &flow.name));

        self.flows.iter().map(|flow| names.of_pair(&flow.name, &flow.from, &flow.to)).collect()
    }

    pub(crate) fn traffic_names(&self) -> Vec<String> {
        let mut names = Names::besides(self.traffic.iter().map(|traffic| &traffic.name));
        let name = |traffic: &Traffic| {
            traffic.name.clone().unwrap_or_else(|| names.unused(traffic.pattern.name().into()))
        };

        self.traffic.iter().map(name).collect()
    }

    pub(crate) fn job_names(&self) -> Vec<String> {
        let mut names = Names::besides(self.jobs.iter().map(|job| &job.name));
        let name =
            |job: &Job| job.name.clone().unwrap_or_else(|| names.unused(job.work.name().into()));

        self.jobs.iter().map(name).collect()
    }
}

/// Every link's name, given or by default.
pub(crate) fn link_names(links: &[Link]) -> Vec<String> {
    let mut names = Names::besides(links.iter().map(|link| &link.name));

    links.iter().map(|link| names.of_pair(&link.name, &link.from, &link.to)).collect()
}

fn table_of(size: &mut Option<Size>) -> Option<&mut PathBuf> {
    match size {
        Some(Size::Cdf { path, .. }) => Some(path),
        _ => None,
    }
}

fn movie_of(application: &mut Option<Application>) -> Option<&mut PathBuf> {
    match application {
        Some(Application::Video(video)) => video.movie.as_mut(),
        _ => None,
    }
}

fn ron_options() -> ron::Options {
    ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME | Extensions::UNWRAP_VARIANT_NEWTYPES)
}
