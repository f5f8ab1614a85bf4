//! The regular shapes.

use super::Blueprint;
use crate::checks::{not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::import::Vertex;
use crate::limits::LINKS;
use crate::scenario::{
    Dumbbell, FatTree, LeafSpine, Link, ParkingLot, Queue, Rails, default_buffer,
};
use crate::units::{Buffer, Rate, Time};

/// So that hosts' links are not the bottleneck.
pub(super) const ACCESS_SPEED_UP: f64 = 10.0;

impl Blueprint {
    /// Adds the nodes `prefix` 0, 1 and so on, and returns their names.
    pub(super) fn add_hosts(&mut self, prefix: &str, count: u32) -> Vec<String> {
        let names: Vec<String> = (0..count).map(|number| format!("{prefix}{number}")).collect();

        self.nodes.extend(names.iter().map(Vertex::named));
        names
    }

    pub(super) fn add_switches(&mut self, prefix: &str, count: u32) -> Vec<String> {
        let (first, names) = (self.nodes.len(), self.add_hosts(prefix, count));

        self.nodes[first..].iter_mut().for_each(|node| node.is_switch = true);
        names
    }

    pub(super) fn join(&mut self, from: &str, to: &str, like: &Link) {
        self.links.push(Link { from: from.into(), to: to.into(), ..like.clone() });
    }
}

/// A link that is yet to be given its ends.
pub(super) fn kind(rate: Rate, delay: Time, buffer: Buffer, queue: Queue) -> Link {
    Link { queue, ..Link::new("", "", rate, delay, buffer) }
}

fn access(core_rate: Rate, rate: Option<Rate>, delay: Option<Time>) -> Result<Link, Diagnostic> {
    let (rate, delay) =
        (rate.unwrap_or(core_rate.times(ACCESS_SPEED_UP)), delay.unwrap_or_default());
    positive("rate", core_rate.packets_per_second(1.0))?;
    positive("access_rate", rate.packets_per_second(1.0))?;
    not_negative("access_delay", delay.seconds())?;

    Ok(kind(rate, delay, default_buffer(), Queue::DropTail))
}

/// The links of hosts, and those between switches.
fn tiers(host: Link, fabric_rate: Option<Rate>) -> Result<[Link; 2], Diagnostic> {
    let Some(rate) = fabric_rate else { return Ok([host.clone(), host]) };
    positive("fabric_rate", rate.packets_per_second(1.0))?;

    Ok([host.clone(), Link { rate: rate.into(), ..host }])
}

pub(super) fn dumbbell(shape: &Dumbbell) -> Result<Blueprint, Diagnostic> {
    LINKS.check(2.0 * positive("pairs", shape.pairs.into())? + 1.0)?;
    let access = access(shape.rate, shape.access_rate, shape.access_delay)?;
    let core = kind(shape.rate, shape.delay, shape.buffer, shape.queue);

    let mut plan = Blueprint::default();
    let (senders, receivers) = (plan.add_hosts("s", shape.pairs), plan.add_hosts("r", shape.pairs));
    plan.nodes
        .extend(["left", "right"].map(|name| Vertex { is_switch: true, ..Vertex::named(name) }));

    plan.join("left", "right", &Link { name: Some("bottleneck".into()), ..core });
    senders.iter().for_each(|sender| plan.join(sender, "left", &access));
    receivers.iter().for_each(|receiver| plan.join("right", receiver, &access));

    Ok(Blueprint { sides: Some([senders, receivers]), ..plan })
}

pub(super) fn parking_lot(shape: &ParkingLot) -> Result<Blueprint, Diagnostic> {
    LINKS.check(3.0 * positive("hops", shape.hops.into())? + 2.0)?;
    let access = access(shape.rate, shape.access_rate, shape.access_delay)?;
    let core = kind(shape.rate, shape.delay, shape.buffer, shape.queue);

    let (mut plan, pairs) = (Blueprint::default(), shape.hops + 1);
    let (senders, receivers) = (plan.add_hosts("s", pairs), plan.add_hosts("r", pairs));
    let routers = plan.add_switches("n", pairs);

    for (number, ends) in (1..).zip(routers.windows(2)) {
        plan.join(&ends[0], &ends[1], &Link { name: Some(format!("hop{number}")), ..core.clone() });
    }
    for (pair, (sender, receiver)) in senders.iter().zip(&receivers).enumerate() {
        let (first, last) = if pair == 0 { (0, routers.len() - 1) } else { (pair - 1, pair) };
        plan.join(sender, &routers[first], &access);
        plan.join(&routers[last], receiver, &access);
    }

    Ok(Blueprint { sides: Some([senders, receivers]), ..plan })
}

pub(super) fn leaf_spine(shape: &LeafSpine) -> Result<Blueprint, Diagnostic> {
    let each_leaf = positive("spines", shape.spines.into())?
        + positive("hosts_per_leaf", shape.hosts_per_leaf.into())?;
    LINKS.check(positive("leaves", shape.leaves.into())? * each_leaf)?;
    let [edge, fabric] =
        tiers(kind(shape.rate, shape.delay, shape.buffer, shape.queue), shape.fabric_rate)?;

    let mut plan = Blueprint::default();
    let hosts = plan.add_hosts("h", shape.leaves * shape.hosts_per_leaf);
    let (leaves, spines) =
        (plan.add_switches("leaf", shape.leaves), plan.add_switches("spine", shape.spines));

    for (rack, leaf) in hosts.chunks(shape.hosts_per_leaf as usize).zip(&leaves) {
        rack.iter().for_each(|host| plan.join(host, leaf, &edge));
        spines.iter().for_each(|spine| plan.join(leaf, spine, &fabric));
    }

    Ok(plan)
}

/// After Al-Fares, Loukissas and Vahdat (SIGCOMM 2008).
pub(super) fn fat_tree(shape: &FatTree) -> Result<Blueprint, Diagnostic> {
    let (k, half) = (shape.k, shape.k / 2);
    if k == 0 || k % 2 == 1 {
        let help = "half of a switch's ports lead up and half down, so give 2, 4, 6 and so on";
        return Err(Key::top("k").says(format!("a fat tree cannot have a `k` of {k}"), help));
    }

    LINKS.check(0.75 * f64::from(k).powi(3))?;
    let [edge, fabric] =
        tiers(kind(shape.rate, shape.delay, shape.buffer, shape.queue), shape.fabric_rate)?;

    let mut plan = Blueprint::default();
    let hosts = plan.add_hosts("h", k * half * half);
    let (edges, aggregates) =
        (plan.add_switches("edge", k * half), plan.add_switches("agg", k * half));
    let (cores, half) = (plan.add_switches("core", half * half), half as usize);

    for (rack, switch) in hosts.chunks(half).zip(&edges) {
        rack.iter().for_each(|host| plan.join(host, switch, &edge));
    }
    for (lower, upper) in edges.chunks(half).zip(aggregates.chunks(half)) {
        for (aggregate, own_cores) in upper.iter().zip(cores.chunks(half)) {
            lower.iter().for_each(|switch| plan.join(switch, aggregate, &fabric));
            own_cores.iter().for_each(|core| plan.join(aggregate, core, &fabric));
        }
    }

    Ok(plan)
}

pub(super) fn rails(shape: &Rails) -> Result<Blueprint, Diagnostic> {
    let (servers, rails) = (shape.servers, shape.gpus_per_server);
    let gpus = positive("servers", servers.into())? * positive("gpus_per_server", rails.into())?;
    let per_leaf = shape.servers_per_leaf.unwrap_or(servers).min(servers);
    positive("servers_per_leaf", per_leaf.into())?;
    let (pods, spines) = (servers.div_ceil(per_leaf), shape.spines.unwrap_or(per_leaf));
    LINKS.check(
        2.0 * gpus + f64::from(pods) * f64::from(rails) * positive("spines", spines.into())?,
    )?;

    let inner_delay = shape.server_delay.unwrap_or(shape.delay);
    positive("server_rate", shape.server_rate.packets_per_second(1.0))?;
    shape.server_delay.map(|delay| not_negative("server_delay", delay.seconds())).transpose()?;
    if inner_delay.seconds() >= 2.0 * shape.delay.seconds() && inner_delay > shape.delay {
        let message = "with this `server_delay`, the shortest way within a server would leave it";
        return Err(Key::top("server_delay").says(message, "keep it below twice `delay`"));
    }

    let inner = kind(shape.server_rate, inner_delay, shape.buffer, shape.queue);
    let [edge, fabric] =
        tiers(kind(shape.rate, shape.delay, shape.buffer, shape.queue), shape.fabric_rate)?;

    let mut plan = Blueprint::default();
    let hosts: Vec<_> =
        (0..servers).map(|server| plan.add_hosts(&format!("s{server}g"), rails)).collect();
    plan.nodes.iter_mut().for_each(|gpu| gpu.forwards = false);
    let (domains, leaves) =
        (plan.add_switches("server", servers), plan.add_switches("leaf", pods * rails));
    let spines = plan.add_switches("spine", spines);

    for (server, (gpus, domain)) in hosts.iter().zip(&domains).enumerate() {
        for (gpu, leaf) in gpus.iter().zip(&leaves[server / per_leaf as usize * rails as usize..]) {
            plan.join(gpu, domain, &inner);
            plan.join(gpu, leaf, &edge);
        }
    }
    for leaf in &leaves {
        spines.iter().for_each(|spine| plan.join(leaf, spine, &fabric));
    }

    Ok(plan)
}
