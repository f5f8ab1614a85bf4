//! Where a map puts the nodes.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::import::Place;
use crate::network::Site;
use crate::random::{self, Purpose};

/// Distances are kept to so many nodes, which bounds the cost for each node.
const MOST_PIVOTS: usize = 48;
/// A large network has fewer, down to a few, so that there are about this many distances in all.
const MOST_DISTANCES: usize = 60_000;
const LEAST_PIVOTS: usize = 8;
const ROUNDS: i32 = 40;
/// In hops, so that the leaves of two neighbours keep apart.
const LEAF_REACH: f64 = 0.45;

pub(super) type Spot = [f64; 2];

#[derive(Debug, Clone)]
pub(super) struct Placement {
    /// Rightwards and upwards.
    pub spots: Vec<Spot>,
    pub kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// In degrees, with longitudes times this factor.
    Globe(f64),
    Plane,
    /// Its width and height have nothing to do with each other.
    Tiers,
}

/// By their coordinates if most have any, in tiers above the hosts, or else by hop distances.
pub(super) fn place(sites: &[Site], links: &[[usize; 2]]) -> Placement {
    let mut neighbours = vec![Vec::new(); sites.len()];
    for &[from, to] in links {
        neighbours[from].push(to);
        neighbours[to].push(from);
    }

    let coordinates = |is_on_earth: bool| {
        let spots = sites.iter().map(|site| match site.place? {
            Place::Earth { latitude, longitude } => is_on_earth.then_some([longitude, latitude]),
            Place::Plane { x, y } => (!is_on_earth).then_some([x, y]),
        });
        let spots: Vec<Option<Spot>> = spots.collect();
        (2 * spots.iter().flatten().count() >= sites.len()).then_some(spots)
    };

    if let Some(mut spots) = coordinates(true) {
        let factor = project(&mut spots);
        Placement { spots: fill_in(&spots, &neighbours), kind: Kind::Globe(factor) }
    } else if let Some(spots) = coordinates(false) {
        Placement { spots: fill_in(&spots, &neighbours), kind: Kind::Plane }
    } else if sites.iter().any(|site| site.is_switch) {
        Placement { spots: in_tiers(sites, &neighbours), kind: Kind::Tiers }
    } else if sites.len() > MOST_PIVOTS {
        Placement { spots: with_leaves_fanned(&neighbours), kind: Kind::Plane }
    } else {
        Placement { spots: by_stress(&neighbours), kind: Kind::Plane }
    }
}

/// The least and the greatest of each coordinate.
pub(super) fn bounds<'a>(spots: impl Iterator<Item = &'a Spot>) -> [Spot; 2] {
    spots.fold([[f64::MAX; 2], [f64::MIN; 2]], |[least, most], spot| {
        [
            [0, 1].map(|axis| least[axis].min(spot[axis])),
            [0, 1].map(|axis| most[axis].max(spot[axis])),
        ]
    })
}

/// An equirectangular projection, true at the middle latitude, and cut at the widest empty range of
/// longitudes. Returns the factor on longitudes.
fn project(spots: &mut [Option<Spot>]) -> f64 {
    let mut longitudes: Vec<f64> =
        spots.iter().flatten().map(|spot| spot[0].rem_euclid(360.0)).collect();
    longitudes.sort_by(f64::total_cmp);
    longitudes.push(longitudes[0] + 360.0);

    let widest = longitudes.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    let cut = widest.map_or(180.0, |gap| (gap[0] + gap[1]) / 2.0);
    let [least, most] = bounds(spots.iter().flatten());
    let factor = ((least[1] + most[1]) / 2.0).to_radians().cos().max(0.2);

    spots
        .iter_mut()
        .flatten()
        .for_each(|spot| spot[0] = (cut + (spot[0] - cut).rem_euclid(360.0)) * factor);
    factor
}

/// Puts each node without a spot among its neighbours, a little aside so that it shows.
fn fill_in(known: &[Option<Spot>], neighbours: &[Vec<usize>]) -> Vec<Spot> {
    let [least, most] = bounds(known.iter().flatten());
    let aside = 0.02 * (most[0] - least[0]).max(most[1] - least[1]).max(1e-3);
    let mut spots = known.to_vec();

    for _ in 0..ROUNDS {
        for node in (0..spots.len()).filter(|&node| known[node].is_none()) {
            let near: Vec<Spot> =
                neighbours[node].iter().filter_map(|&other| spots[other]).collect();
            let (sine, cosine) = (2.4 * node as f64).sin_cos();

            spots[node] = (!near.is_empty()).then(|| {
                let mean = |axis: usize| {
                    near.iter().map(|spot| spot[axis]).sum::<f64>() / near.len() as f64
                };
                [mean(0) + aside * cosine, mean(1) + aside * sine]
            });
        }
    }

    spots.into_iter().map(|spot| spot.unwrap_or(least)).collect()
}

/// Each node's hops from the nearest of the `sources`.
fn hops(sources: impl Iterator<Item = usize>, neighbours: &[Vec<usize>]) -> Vec<Option<usize>> {
    let (mut hops, mut open) = (vec![None; neighbours.len()], VecDeque::new());
    open.extend(sources.inspect(|&node| hops[node] = Some(0)).map(|node| (node, 0)));

    while let Some((node, own)) = open.pop_front() {
        for &next in &neighbours[node] {
            if hops[next].is_none() {
                hops[next] = Some(own + 1);
                open.push_back((next, own + 1));
            }
        }
    }

    hops
}

fn in_tiers(sites: &[Site], neighbours: &[Vec<usize>]) -> Vec<Spot> {
    let mut depths = hops((0..sites.len()).filter(|&node| !sites[node].is_switch), neighbours);

    // A switch within a server goes below its hosts, clear of their links to the fabric.
    let joins_switches: Vec<bool> =
        neighbours.iter().map(|near| near.iter().any(|&own| sites[own].is_switch)).collect();
    let is_in_fabric = |&node: &usize| sites[node].is_switch && joins_switches[node];
    let is_in_server = |&node: &usize| {
        sites[node].is_switch
            && !joins_switches[node]
            && neighbours[node].iter().all(|&host| neighbours[host].iter().any(is_in_fabric))
    };
    (0..sites.len()).filter(is_in_server).for_each(|node| depths[node] = None);

    let mut nodes: Vec<usize> = (0..sites.len()).collect();

    // Hosts stand under their switches.
    let above = |node: usize| neighbours[node].first().filter(|_| !sites[node].is_switch);
    nodes.sort_by_key(|&node| (depths[node], above(node)));

    let mut spots = vec![[0.0; 2]; sites.len()];
    for tier in nodes.chunk_by(|&a, &b| depths[a] == depths[b]) {
        let height = depths[tier[0]].map_or(-1.0, |depth| depth as f64);

        for (position, &node) in tier.iter().enumerate() {
            spots[node] = [(position as f64 + 0.5) / tier.len() as f64, height];
        }
    }

    spots
}

/// Leaves of one node are equally far from every pivot, so stress alone would heap them up.
fn with_leaves_fanned(neighbours: &[Vec<usize>]) -> Vec<Spot> {
    let is_leaf =
        |node: usize| matches!(neighbours[node][..], [only] if neighbours[only].len() > 1);
    let core: Vec<usize> = (0..neighbours.len()).filter(|&node| !is_leaf(node)).collect();
    let in_core = |node: &usize| core.binary_search(node).ok();
    let among_core: Vec<Vec<usize>> =
        core.iter().map(|&node| neighbours[node].iter().filter_map(in_core).collect()).collect();

    let (core_spots, mut spots) = (by_stress(&among_core), vec![[0.0; 2]; neighbours.len()]);

    for ((&node, near), &spot) in core.iter().zip(&among_core).zip(&core_spots) {
        let away =
            |axis: usize| near.iter().map(|&own| spot[axis] - core_spots[own][axis]).sum::<f64>();
        let (middle, arc) = (away(1).atan2(away(0)), if near.is_empty() { TAU } else { PI });
        let leaves: Vec<usize> =
            neighbours[node].iter().copied().filter(|&own| is_leaf(own)).collect();

        spots[node] = spot;
        for (position, &leaf) in leaves.iter().enumerate() {
            let share = (position as f64 + 0.5) / leaves.len() as f64;
            let (sine, cosine) = (middle + arc * (share - 0.5)).sin_cos();
            spots[leaf] = [spot[0] + LEAF_REACH * cosine, spot[1] + LEAF_REACH * sine];
        }
    }

    spots
}

/// Stress minimised by stochastic gradient descent (Zheng, Pawar and Goodman, 2018), over the links
/// and the distances to some pivots.
fn by_stress(neighbours: &[Vec<usize>]) -> Vec<Spot> {
    let (nodes, mut random) = (neighbours.len(), random::stream(1, Purpose::Topology, "map"));
    let mut terms: Vec<(usize, usize, f64)> = Vec::new();
    let pivots = (MOST_DISTANCES / nodes).clamp(LEAST_PIVOTS, MOST_PIVOTS);

    for pivot in (0..nodes).step_by(nodes.div_ceil(pivots)) {
        let hops = hops([pivot].into_iter(), neighbours);
        let apart = hops.iter().flatten().max().unwrap_or(&0) + 1;
        let others = (0..nodes).filter(|&node| node != pivot);
        terms.extend(others.map(|node| (pivot, node, hops[node].unwrap_or(apart) as f64)));
    }
    terms.extend(
        (0..nodes).flat_map(|node| neighbours[node].iter().map(move |&next| (node, next, 1.0))),
    );
    terms.shuffle(&mut random);

    let longest = terms.iter().map(|term| term.2).fold(1.0, f64::max);
    let mut spots: Vec<Spot> = (0..nodes).map(|_| random.random()).collect();

    for round in 0..ROUNDS {
        let step =
            longest.powi(2) * (0.05 / longest.powi(2)).powf(f64::from(round) / f64::from(ROUNDS));

        for &(one, other, wanted) in &terms {
            let [x, y] = [0, 1].map(|axis| spots[one][axis] - spots[other][axis]);
            let distance = (x * x + y * y).sqrt().max(1e-9);
            let pull = (step / wanted.powi(2)).min(1.0) * (distance - wanted) / distance / 2.0;

            spots[one] = [spots[one][0] - pull * x, spots[one][1] - pull * y];
            spots[other] = [spots[other][0] + pull * x, spots[other][1] + pull * y];
        }
    }

    lay_flat(spots)
}

/// Turns the spots so that their principal axis runs across the page.
fn lay_flat(spots: Vec<Spot>) -> Vec<Spot> {
    let centre =
        [0, 1].map(|axis| spots.iter().map(|spot| spot[axis]).sum::<f64>() / spots.len() as f64);
    let moment = |a: usize, b: usize| {
        spots.iter().map(|s| (s[a] - centre[a]) * (s[b] - centre[b])).sum::<f64>()
    };
    let (sine, cosine) = ((2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1)) / 2.0).sin_cos();

    spots.iter().map(|[x, y]| [x * cosine + y * sine, y * cosine - x * sine]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_servers_own_switch_is_below_its_hosts_and_the_fabric_above() {
        // Two hosts, their server's switch, a leaf for each, and a spine.
        let links = [[0, 2], [1, 2], [0, 3], [1, 4], [3, 5], [4, 5]];
        let sites = [0, 1, 2, 3, 4, 5].map(|node| Site { is_switch: node > 1, ..Site::default() });
        let heights = |nodes: usize, links| -> Vec<f64> {
            place(&sites[..nodes], links).spots.iter().map(|spot| spot[1]).collect()
        };

        assert_eq!(heights(6, &links), [0.0, 0.0, -1.0, 1.0, 1.0, 2.0]);
        assert_eq!(heights(3, &links[..2]), [0.0, 0.0, 1.0]);
    }

    #[test]
    fn the_leaves_of_a_large_star_surround_it() {
        let links: Vec<[usize; 2]> = (1..=400).map(|leaf| [0, leaf]).collect();
        let spots = place(&[Site::default(); 401], &links).spots;

        for axis in [0, 1] {
            assert_eq!(spots.iter().filter(|spot| spot[axis] > spots[0][axis]).count(), 200);
        }
    }
}
