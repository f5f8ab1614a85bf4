//! Gives every member its route, and its detours around failures.

use std::cell::{Cell, OnceCell};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::failures::Epoch;
use super::router::{Router, Ways, is_up};
use super::{Detour, Group, NodeId, PortId, Route};
use crate::diagnostic::{Diagnostic, Key};
use crate::limits::SPRAYED_HOPS;
use crate::random::hash;
use crate::scenario::{Multipath, Routing, Scenario};
use crate::text::fingerprint;

/// Arriving transfers choose among at most so many tied paths.
const MOST_TIED_PATHS: usize = 256;

/// A group without routes.
pub(super) struct Draft {
    pub group: Group,
    /// In the order of its members.
    pub demands: Vec<Demand>,
    pub path: Option<Vec<PortId>>,
}

/// Some members with the same ends.
#[derive(Debug, Clone, Copy)]
pub(super) struct Demand {
    pub from: NodeId,
    pub to: NodeId,
    pub members: u32,
}

/// A demand, in the order of routing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Request {
    target: NodeId,
    group: u32,
    from: NodeId,
    to: NodeId,
    first_member: u32,
    members: u32,
    choice: Choice,
}

/// How a flow chooses among paths that tie.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Choice {
    Hashed,
    Sprayed,
    /// A connection keeps to one link of its own host.
    SprayedAfterFirstHop,
}

/// The first path, and each later one with the index of its epoch. A sprayed flow has all its ports for a path.
type Itinerary = (Vec<PortId>, Vec<(usize, Vec<PortId>)>);

/// Every demand's ends must be joined. Only one destination's distances are held at a time.
pub(super) fn route(
    drafts: Vec<Draft>,
    router: &Router,
    epochs: &[Epoch],
    scenario: &Scenario,
) -> Result<Vec<Group>, Diagnostic> {
    let (mut groups, mut requests) = (Vec::new(), Vec::new());

    for (index, Draft { mut group, demands, path }) in (0..).zip(drafts) {
        let mut first_member = 0;
        let choice = match scenario.multipath {
            Multipath::Spray if group.sender.has_acks() => Choice::SprayedAfterFirstHop,
            Multipath::Spray if !group.is_echoed() => Choice::Sprayed,
            _ => Choice::Hashed,
        };

        for &Demand { from, to, members } in &demands {
            match &path {
                Some(ports) => {
                    group.routes.push(Route::new(from, to, ports.clone(), members.into()))
                }
                None => {
                    let target = router.approach(to).0;
                    requests.push(Request {
                        target,
                        group: index,
                        from,
                        to,
                        first_member,
                        members,
                        choice,
                    });
                }
            }
            first_member += members;
        }

        let is_blocked =
            |epoch: &Epoch| path.iter().flatten().any(|&port| !is_up(port, &epoch.down));
        group.is_cut_off = epochs.iter().any(is_blocked);

        if demands.len() > 1 {
            group.member_routes = vec![0; group.count as usize];
        }
        groups.push(group);
    }

    // Forwarding tables know one way to a destination, and find their own way around failures.
    let has_tables = matches!(scenario.routing, Routing::BellmanFord { .. });
    let epochs = if has_tables { &[] } else { epochs };
    requests.sort_unstable();

    // A link that fails again and again needs only one search around it.
    let mut firsts = HashMap::new();
    let first_alike =
        (0..).zip(epochs).map(|(index, epoch)| *firsts.entry(&epoch.down).or_insert(index));
    let first_alike: Vec<usize> = first_alike.collect();

    let mut sprayed_hops = 0;
    for requests in requests.chunk_by(|a, b| a.target == b.target) {
        let target = requests[0].target;
        let planner = Planner {
            router,
            target,
            seed: scenario.seed,
            has_tables,
            ways: router.ways_to(target, &[]),
            epochs: epochs.iter().map(|epoch| (epoch, OnceCell::new())).collect(),
            first_alike: &first_alike,
            is_cut_off: Cell::new(false),
        };

        for alike in requests.chunk_by(|a, b| (a.group, a.from, a.to) == (b.group, b.from, b.to)) {
            let group = &mut groups[alike[0].group as usize];
            let known = group.routes.len();
            match (group.arrival_rate.is_some() && !has_tables, alike[0].choice) {
                (true, Choice::Hashed) => planner.route_arrivals(group, alike[0]),
                (true, Choice::SprayedAfterFirstHop) => planner.spray_arrivals(group, alike[0]),
                _ => planner.route_members(group, alike),
            }
            group.is_cut_off |= planner.is_cut_off.take();

            let sprays =
                group.routes[known..].iter().flat_map(Route::legs).flat_map(|leg| &leg.spray);
            sprayed_hops += sprays.map(|ports| ports.len()).sum::<usize>();
            if SPRAYED_HOPS.is_passed_by(sprayed_hops) {
                return Err(SPRAYED_HOPS.refusal("this").inside(Key::top("multipath")));
            }
        }
    }

    Ok(groups)
}

/// What the hashes of a `group`'s members start from.
pub(super) fn group_key(seed: u64, group: &Group) -> u64 {
    hash(seed, fingerprint(group.name.bytes()))
}

/// Plans the ways to one target.
struct Planner<'a> {
    router: &'a Router<'a>,
    target: NodeId,
    seed: u64,
    has_tables: bool,
    ways: Ways<'a>,
    /// With their own ways, once any flow has needed them.
    epochs: Vec<(&'a Epoch, OnceCell<Ways<'a>>)>,
    /// For each epoch, the first with the same links down. Only that one's ways are used.
    first_alike: &'a [usize],
    /// Whether any flow of the present group has had no way around a failure.
    is_cut_off: Cell<bool>,
}

impl Planner<'_> {
    /// Each member takes its own way where paths tie. The `requests` all have the same ends.
    fn route_members(&self, group: &mut Group, requests: &[Request]) {
        let name = group_key(self.seed, group);
        let mut indices: HashMap<Itinerary, u32> = HashMap::new();

        for &request in requests {
            let (mut member, end) = (request.first_member, request.first_member + request.members);

            while member < end {
                let key = if self.has_tables { name } else { hash(name, member.into()) };
                let (usual, mut had_choice) =
                    self.walk(&self.ways, request, key).unwrap_or_default();
                let itinerary =
                    self.itinerary(usual, request, (key, group.start_of(member)), &mut had_choice);

                let index = *indices.entry(itinerary).or_insert_with_key(|itinerary| {
                    group.routes.push(self.route(request, itinerary.clone(), 0.0));
                    group.routes.len() as u32 - 1
                });
                let next = if had_choice && !self.has_tables { member + 1 } else { end };
                group.routes[index as usize].members += f64::from(next - member);

                if index > 0 {
                    group.member_routes.resize(group.count as usize, 0);
                    group.member_routes[member as usize..next as usize].fill(index);
                }
                member = next;
            }
        }
    }

    /// Each transfer is a new connection, so every tied path gets its share of them.
    fn route_arrivals(&self, group: &mut Group, request: Request) {
        let name = group_key(self.seed, group);
        let sample = || {
            let walks = (0..MOST_TIED_PATHS as u64)
                .filter_map(|n| self.ways.walk(request.from, hash(name, n)));
            walks.map(|(ports, _)| (ports, 1.0 / MOST_TIED_PATHS as f64)).collect()
        };
        let paths = self.ways.all(request.from, MOST_TIED_PATHS).unwrap_or_else(sample);

        for (number, (mut ports, chance)) in (0..).zip(paths) {
            ports.extend(self.router.approach(request.to).1);
            let itinerary =
                self.itinerary(ports, request, (hash(name, number), group.start), &mut false);
            group.routes.push(self.route(request, itinerary, chance * f64::from(request.members)));
        }
    }

    /// The same where only the first hop is a connection's own, so each of those gets an even share.
    fn spray_arrivals(&self, group: &mut Group, request: Request) {
        let name = group_key(self.seed, group);
        let tries =
            if self.ways.has_choice(request.from) { 16 * MOST_TIED_PATHS as u64 } else { 1 };

        let mut keys = BTreeMap::new();
        for key in (0..tries).map(|number| hash(name, number)) {
            keys.entry(self.ways.first_hop(request.from, key)).or_insert(key);
        }

        for &key in keys.values() {
            let (ports, _) = self.walk(&self.ways, request, key).unwrap_or_default();
            let itinerary = self.itinerary(ports, request, (key, group.start), &mut false);
            group.routes.push(self.route(
                request,
                itinerary,
                f64::from(request.members) / keys.len() as f64,
            ));
        }
    }

    fn walk(&self, ways: &Ways, request: Request, key: u64) -> Option<(Vec<PortId>, bool)> {
        let (mut ports, had_choice) = match request.choice {
            Choice::Hashed => ways.walk(request.from, key)?,
            Choice::Sprayed => (ways.fan(request.from, None)?, false),
            Choice::SprayedAfterFirstHop => {
                (ways.fan(request.from, Some(key))?, ways.has_choice(request.from))
            }
        };

        ports.extend(self.router.approach(request.to).1);
        Some((ports, had_choice))
    }

    /// From `start` on. With no way around a failure, a flow keeps the path that runs into it.
    fn itinerary(
        &self,
        usual: Vec<PortId>,
        request: Request,
        (key, start): (u64, f64),
        had_choice: &mut bool,
    ) -> Itinerary {
        let (mut first, mut later) = (usual.clone(), Vec::new());

        for (index, (epoch, _)) in self.epochs.iter().enumerate() {
            let is_open = |path: &[PortId]| path.iter().all(|&port| is_up(port, &epoch.down));
            let path = if is_open(&usual) {
                usual.clone()
            } else {
                let ways = &self.epochs[self.first_alike[index]].1;
                let ways = ways.get_or_init(|| self.router.ways_to(self.target, &epoch.down));
                let found = self.walk(ways, request, key).filter(|(path, _)| is_open(path));
                let Some((path, was_chosen)) = found else {
                    let lasts =
                        self.epochs.get(index + 1).is_none_or(|(next, _)| next.start > start);
                    self.is_cut_off.set(self.is_cut_off.get() || lasts);
                    continue;
                };

                *had_choice |= was_chosen;
                path
            };

            if epoch.start <= start {
                first = path;
            } else if path != *later.last().map_or(&first, |(_, last)| last) {
                later.push((index, path));
            }
        }

        (first, later)
    }

    fn route(
        &self,
        Request { from, to, .. }: Request,
        (first, later): Itinerary,
        members: f64,
    ) -> Route {
        let detour = |(epoch, ports): (usize, _)| Detour {
            start: self.epochs[epoch].0.start,
            route: self.leg([from, to], ports, 0.0),
        };

        Route {
            detours: later.into_iter().map(detour).collect(),
            ..self.leg([from, to], first, members)
        }
    }

    /// The route over some `ports`, which is sprayed if several of them leave one node.
    fn leg(&self, [from, to]: [NodeId; 2], ports: Vec<PortId>, members: f64) -> Route {
        let port = |id: &PortId| &self.router.graph.ports[id.index()];
        let by_node = || ports.chunk_by(|a, b| port(a).from == port(b).from);
        if by_node().count() == ports.len() {
            return Route::new(from, to, ports, members);
        }

        let (mut reached, mut shares) =
            (HashMap::from([(from, 1.0)]), Vec::with_capacity(ports.len()));
        let (mut path, mut end) = (Vec::new(), from);

        for choices in by_node() {
            let node = port(&choices[0]).from;
            let each = reached[&node] / choices.len() as f64;

            shares.extend(choices.iter().map(|&id| (id, each)));
            choices.iter().for_each(|id| *reached.entry(port(id).to).or_default() += each);
            if node == end {
                path.push(choices[0]);
                end = port(&choices[0]).to;
            }
        }

        Route { spray: Some(Arc::new(shares)), ..Route::new(from, to, path, members) }
    }
}
