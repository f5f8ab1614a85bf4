//! Solves the network as all windows scale up from zero, which shows the order in which its links
//! congest (Yang, chapter 4).

use ordered_float::OrderedFloat;

use super::model::Model;
use super::newton;
use crate::network::Network;
use crate::outcome::{Scaling, ScalingPoint};

const MOST_LINKS: usize = 16;
/// The steps of scale are so many over the number of streams and links, within these bounds.
const BUDGET: usize = 100_000;
const STEPS: [usize; 2] = [10, 400];

/// The first links to congest, or failing that the busiest. A scale that cannot be solved is left out.
pub(super) fn sweep(mut model: Model, windows: &[f64], network: &Network) -> Vec<Scaling> {
    let steps = (BUDGET / (1 + windows.len() + model.links.len())).clamp(STEPS[0], STEPS[1]);
    let mut curves = vec![Vec::new(); 2 * model.links.len()];
    model.links.iter_mut().for_each(|link| link.wait = 0.0);

    for scale in (0..=steps).map(|step| step as f64 / steps as f64) {
        for (stream, window) in model.streams.iter_mut().zip(windows) {
            stream.packets = scale * window;
        }
        if newton::solve(&mut model).remaining_error.is_some() {
            continue;
        }

        for (link, curves) in model.links.iter().zip(curves.chunks_mut(2)) {
            for side in (0..2).filter(|&side| link.room[side].is_finite()) {
                let rate = network.port(link.ports[side]).rate;
                let utilization = (1.0 - (link.room[side] - link.loads[side]) / rate).min(1.0);
                let queue_packets = link.waits()[side] * rate;
                curves[side].push(ScalingPoint { scale, queue_packets, utilization });
            }
        }
    }

    let ports = model.links.iter().flat_map(|link| link.ports);
    let mut all: Vec<_> = ports.zip(curves).filter(|(_, points)| !points.is_empty()).collect();
    all.sort_by_cached_key(|(_, points)| rank(points));

    let named = |(port, points)| Scaling { name: network.port(port).name.clone(), points };
    all.into_iter().take(MOST_LINKS).map(named).collect()
}

/// When it first has a queue, and then how busy it was just before.
fn rank(points: &[ScalingPoint]) -> (usize, OrderedFloat<f64>) {
    let free = points.iter().take_while(|point| point.queue_packets == 0.0).count();

    (free, OrderedFloat(-points[free.saturating_sub(1)].utilization))
}
