//! The network as a map. Each half of a link has the colour of the direction that leaves its end.

mod paint;
mod placement;

use std::collections::HashMap;

use super::axis::{TIME_UNITS, fitting};
use super::charts::{sampled, titled};
use crate::outcome::{LinkSummary, Outcome};
use crate::study::FailureSummary;
use crate::text::label;
use placement::Placement;

/// A single link or two make no map, and beyond these a picture shows nothing more.
const LEAST_LINKS: usize = 3;
const MOST_LINKS: usize = 5000;

#[derive(Debug, Clone)]
pub(super) struct Map {
    title: String,
    /// What the darkest colour stands for.
    top: f64,
    names: Vec<String>,
    placement: Placement,
    /// From the palest up.
    strands: Vec<Strand>,
}

#[derive(Debug, Clone, Copy)]
struct Strand {
    ends: [usize; 2],
    /// Of the direction that leaves each end, from 0 to 1.
    shades: [f64; 2],
    /// Its number among the links between the same nodes.
    lane: usize,
    has_failed: bool,
}

impl Strand {
    fn shade(&self) -> f64 {
        self.shades[0].max(self.shades[1])
    }
}

/// The maps of load, of queueing delay and of pauses, where there is anything to show.
pub(super) fn maps(outcome: &Outcome) -> [Option<Map>; 3] {
    if outcome.links.len() < LEAST_LINKS {
        return [None, None, None];
    }

    let indices: HashMap<&str, usize> = outcome.nodes.iter().map(String::as_str).zip(0..).collect();
    let ends =
        outcome.links.iter().map(|link| [indices[link.from.as_str()], indices[link.to.as_str()]]);
    let ends: Vec<[usize; 2]> = ends.collect();
    let placement = placement::place(&outcome.sites, &ends);

    let map = |title: &str, top, shade: &dyn Fn(&LinkSummary) -> f64| {
        let links = &outcome.summary.links;
        let strands =
            strands(&ends, |port| shade(&links[port]), |port| links[port].failed_seconds > 0.0);
        Map {
            title: titled(outcome, &sampled(title, strands.len(), ends.len(), "links")),
            top,
            names: outcome.nodes.iter().map(|name| label(name)).collect(),
            placement: placement.clone(),
            strands,
        }
    };

    let delay = |link: &LinkSummary| link.mean_queue_delay_seconds.unwrap_or(0.0);
    let longest = outcome.summary.links.iter().map(delay).fold(0.0, f64::max);
    let (unit, size) = fitting(&TIME_UNITS, longest);
    let of_delay = || {
        map(&format!("Mean queueing delay ({unit})"), longest / size, &|link| delay(link) / longest)
    };

    let most_paused =
        outcome.summary.links.iter().map(|link| link.paused_seconds).fold(0.0, f64::max);
    let (unit, size) = fitting(&TIME_UNITS, most_paused);
    let of_pauses = || {
        map(&format!("Time paused by PFC ({unit})"), most_paused / size, &|link| {
            link.paused_seconds / most_paused
        })
    };

    [
        Some(map("Utilization (%)", 100.0, &|link| link.utilization)),
        (longest > 1e-9).then(of_delay),
        (most_paused > 0.0).then(of_pauses),
    ]
}

/// Each direction's offered load in the case that is worst for it. All that pass the limit are equally dark.
pub(super) fn of_worst_loads(summary: &FailureSummary) -> Option<Map> {
    let network = &summary.network;
    let ends = network.ports.iter().step_by(2).map(|port| [port.from.index(), port.to.index()]);
    let ends: Vec<[usize; 2]> = ends.collect();

    let shade = |port: usize| (summary.links[port].worst_offered_load / summary.max_load).min(1.0);
    let strands = strands(&ends, shade, |_| false);

    (ends.len() >= LEAST_LINKS).then(|| Map {
        title: sampled(
            "Worst offered load, up to the limit (%)",
            strands.len(),
            ends.len(),
            "links",
        ),
        top: 100.0 * summary.max_load,
        names: network.nodes.iter().map(|name| label(name)).collect(),
        placement: placement::place(&network.sites, &ends),
        strands,
    })
}

/// `shade` and `has_failed` take the index of a direction.
fn strands(
    ends: &[[usize; 2]],
    shade: impl Fn(usize) -> f64,
    has_failed: impl Fn(usize) -> bool,
) -> Vec<Strand> {
    let mut lanes: HashMap<[usize; 2], usize> = HashMap::new();

    let strands = ends.iter().zip((0..).step_by(2)).map(|(&[from, to], port)| {
        let (mut ends, mut shades) = ([from, to], [port, port + 1].map(&shade));
        if from > to {
            ends.reverse();
            shades.reverse();
        }

        let lane = *lanes.entry(ends).and_modify(|lane| *lane += 1).or_default();
        Strand { ends, shades, lane, has_failed: has_failed(port) }
    });

    let mut strands: Vec<Strand> = strands.collect();
    strands.sort_by(|a, b| a.shade().total_cmp(&b.shade()));
    strands.split_off(strands.len().saturating_sub(MOST_LINKS))
}
