//! A random backbone: routers scattered over a square, the shortest tree that joins them, and then
//! links to near neighbours for those that have fewest.

use std::cmp::Reverse;

use binary_heap_plus::BinaryHeap;
use ordered_float::OrderedFloat;
use rand::RngExt;

use super::Blueprint;
use super::shapes::kind;
use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::import::Place;
use crate::limits::{BACKBONE_WORK, LINKS};
use crate::random::{self, Purpose};
use crate::scenario::RandomBackbone;
use crate::units::Time;

pub(super) fn generate(shape: &RandomBackbone) -> Result<Blueprint, Diagnostic> {
    let links = link_count(shape)?;
    let span = positive("span", shape.span.map_or(0.02, Time::seconds))?;

    let mut random = random::stream(shape.seed.unwrap_or(1), Purpose::Topology, "");
    let points: Vec<[f64; 2]> = (0..shape.nodes).map(|_| random.random()).collect();
    let mut mesh = Mesh { neighbours: vec![Vec::new(); points.len()], points, links: Vec::new() };

    mesh.span();
    mesh.thicken(links);

    let mut plan = Blueprint::default();
    let names = plan.add_hosts("n", shape.nodes);
    for (node, &[x, y]) in plan.nodes.iter_mut().zip(&mesh.points) {
        node.place = Some(Place::Plane { x, y });
    }
    for &[from, to] in &mesh.links {
        let delay = Time::from_seconds(span * mesh.squared_distance(from, to).sqrt());
        plan.join(&names[from], &names[to], &kind(shape.rate, delay, shape.buffer, shape.queue));
    }

    Ok(plan)
}

fn link_count(shape: &RandomBackbone) -> Result<usize, Diagnostic> {
    if shape.nodes < 2 {
        return Err(Key::top("nodes").says("a backbone needs two nodes", "give more"));
    }

    let nodes = f64::from(shape.nodes);
    let (least, most) = (2.0 * (nodes - 1.0) / nodes, nodes - 1.0);
    let degree = shape.degree.unwrap_or(most.min(3.0));
    if !(least..=most).contains(&degree) {
        return Err(Key::top("degree").says(
            format!("{nodes} nodes cannot be joined with a mean `degree` of {degree}"),
            format!("give one from {} to {most}", least.ceil()),
        ));
    }

    let links = (nodes * degree / 2.0).round();
    LINKS.check(links)?;
    BACKBONE_WORK.check(links * nodes).map_err(|error| error.inside(Key::top("nodes")))?;

    Ok(links as usize)
}

struct Mesh {
    points: Vec<[f64; 2]>,
    neighbours: Vec<Vec<usize>>,
    links: Vec<[usize; 2]>,
}

impl Mesh {
    fn squared_distance(&self, from: usize, to: usize) -> f64 {
        let ([x, y], [other_x, other_y]) = (self.points[from], self.points[to]);

        (x - other_x).powi(2) + (y - other_y).powi(2)
    }

    fn join(&mut self, from: usize, to: usize) {
        self.neighbours[from].push(to);
        self.neighbours[to].push(from);
        self.links.push([from.min(to), from.max(to)]);
    }

    /// Prim's algorithm, which needs no list of all pairs.
    fn span(&mut self) {
        // Each node outside the tree, with its distance from it and the nearest node in it.
        let mut outside: Vec<_> = (1..self.points.len()).map(|node| (node, f64::MAX, 0)).collect();
        let mut latest = 0;

        while !outside.is_empty() {
            for (node, least, nearest) in &mut outside {
                let distance = self.squared_distance(*node, latest);
                if distance < *least {
                    (*least, *nearest) = (distance, latest);
                }
            }

            let next = (0..outside.len()).min_by_key(|&index| OrderedFloat(outside[index].1));
            let (node, _, nearest) = outside.swap_remove(next.unwrap_or(0));
            self.join(node, nearest);
            latest = node;
        }
    }

    fn thicken(&mut self, links: usize) {
        let entry = |mesh: &Self, node: usize| Reverse((mesh.neighbours[node].len(), node));
        let mut poorest: BinaryHeap<_> =
            (0..self.points.len()).map(|node| entry(self, node)).collect();
        let mut is_joined = vec![false; self.points.len()];

        while self.links.len() < links
            && let Some(Reverse((degree, node))) = poorest.pop()
        {
            if degree == self.neighbours[node].len() {
                is_joined.fill(false);
                self.neighbours[node].iter().chain([&node]).for_each(|&own| is_joined[own] = true);

                let strangers = (0..self.points.len()).filter(|&other| !is_joined[other]);
                let nearest =
                    strangers.min_by_key(|&to| OrderedFloat(self.squared_distance(node, to)));
                let Some(nearest) = nearest else { continue };
                self.join(node, nearest);
            }

            poorest.push(entry(self, node));
        }
    }
}
