//! Turns a scenario's `topology` into nodes and links.

mod access;
mod backbone;
mod directions;
mod file;
mod shapes;

use crate::diagnostic::{Diagnostic, Key};
use crate::import::Vertex;
use crate::scenario::{Link, Scenario, Topology};

#[derive(Debug, Default)]
pub(crate) struct Blueprint {
    pub nodes: Vec<Vertex>,
    pub links: Vec<Link>,
    /// The names of the usual senders and receivers, in a shape where they differ.
    pub sides: Option<[Vec<String>; 2]>,
    pub notes: Vec<String>,
}

pub(crate) fn build(scenario: &Scenario, packet_bytes: f64) -> Result<Blueprint, Diagnostic> {
    let blueprint = match &scenario.topology {
        None => Ok(Blueprint::default()),
        Some(Topology::File(options)) => file::read(options, scenario),
        Some(Topology::Dumbbell(shape)) => shapes::dumbbell(shape),
        Some(Topology::ParkingLot(shape)) => shapes::parking_lot(shape),
        Some(Topology::LeafSpine(shape)) => shapes::leaf_spine(shape),
        Some(Topology::FatTree(shape)) => shapes::fat_tree(shape),
        Some(Topology::Rails(shape)) => shapes::rails(shape),
        Some(Topology::RandomBackbone(shape)) => backbone::generate(shape),
        Some(Topology::Access(shape)) => access::generate(shape, packet_bytes),
    };

    blueprint.map_err(|error| error.inside(Key::top("topology")))
}

/// A shape's usual senders, and the receivers that each has, without building it. A file's are not
/// known.
pub(crate) fn least_hosts(topology: &Topology) -> [f64; 2] {
    let hosts = match topology {
        Topology::File(_) => return [0.0; 2],
        Topology::Dumbbell(shape) => return [shape.pairs.into(); 2],
        Topology::ParkingLot(shape) => return [f64::from(shape.hops) + 1.0; 2],
        Topology::Access(shape) => return [1.0, shape.subscribers.into()],
        Topology::LeafSpine(shape) => f64::from(shape.leaves) * f64::from(shape.hosts_per_leaf),
        Topology::FatTree(shape) => f64::from(shape.k).powi(3) / 4.0,
        Topology::Rails(shape) => f64::from(shape.servers) * f64::from(shape.gpus_per_server),
        Topology::RandomBackbone(shape) => shape.nodes.into(),
    };

    [hosts, (hosts - 1.0).max(0.0)]
}
