//! Whether the second half of the measured period is like the first.
//!
//! A run that ends half-way is the start of the whole one, so its figures are the first half's. That
//! holds for every engine, and stopping to count half-way would change a run's rounding.

use std::ops::ControlFlow;

use super::statistics::{margin, mean};
use crate::diagnostic::{Diagnostic, Key};
use crate::engine::Progress;
use crate::network::Network;
use crate::outcome::{Outcome, Recording, Summary};
use crate::scenario::{Engine, Scenario};
use crate::text::excerpt;
use crate::units::Time;

/// More seeds would only find differences that are too small to matter.
pub(super) const MOST_SEEDS: usize = 10;

/// Among more flows, some would differ by chance.
const MOST_FLOWS: usize = 8;

/// The differences that count as marked, as shares of the larger half. A queue or a single flow
/// wavers more than the total.
const MARKED: f64 = 0.1;
const MARKED_FOR_PARTS: f64 = 0.2;
/// A single seed cannot tell its noise, so it must differ by this many times as much.
const ALONE: f64 = 2.0;

/// The same figures for every seed of a scenario.
pub(super) struct Halves(Vec<Measure>);

struct Measure {
    what: String,
    halves: [f64; 2],
    marked: f64,
    /// A smaller difference is nothing, whatever its share.
    least: f64,
}

impl Halves {
    /// None if the first half cannot be run by itself.
    pub fn of(whole: &Outcome, observer: impl FnMut(Progress) -> ControlFlow<()>) -> Option<Self> {
        // Finite work has no steady state.
        let scenario =
            Some(&whole.scenario).filter(|own| own.duration != Scenario::AUTO_DURATION)?;
        let duration =
            Time::from_seconds((scenario.warmup.seconds() + scenario.duration.seconds()) / 2.0);

        // `Auto` might choose otherwise for the first half.
        let engine = match scenario.engine {
            Engine::Auto => whole.summary.engine.parse().ok()?,
            chosen => chosen,
        };
        let network = Network::new(Scenario { duration, engine, ..scenario.clone() }).ok()?;

        // A schedule's mean rate depends on the duration, and so does a buffer that is given in time.
        let buffers =
            |network: &Network| network.ports.iter().map(|port| port.buffer).collect::<Vec<_>>();
        if network.ports.iter().any(|port| port.profile.is_some())
            && buffers(&network) != buffers(&Network::new(scenario.clone()).ok()?)
        {
            return None;
        }

        let first = network.run_with(&Recording::Nothing, observer).ok()?.summary;
        let whole = &whole.summary;

        let measure = |what: String, (marked, least), value: &dyn Fn(&Summary) -> f64| {
            let halves = [value(&first), (2.0 * value(whole) - value(&first)).max(0.0)];
            Measure { what, halves, marked, least }
        };
        let goodput = |summary: &Summary| summary.flows.iter().map(|flow| flow.goodput_bps).sum();
        let queues = |summary: &Summary| {
            summary.links.iter().filter_map(|link| link.mean_queue_packets).sum()
        };

        let mut measures = vec![
            measure("the total goodput".into(), (MARKED, 0.0), &goodput),
            measure("the sum of the mean queues".into(), (MARKED_FOR_PARTS, 1.0), &queues),
        ];
        if (2..=MOST_FLOWS).contains(&scenario.flows.len()) {
            measures.extend(whole.flows[..scenario.flows.len()].iter().enumerate().map(
                |(index, flow)| {
                    let what = format!("the goodput of `{}`", excerpt(&flow.name));
                    measure(what, (MARKED_FOR_PARTS, 0.0), &|summary| {
                        summary.flows[index].goodput_bps
                    })
                },
            ));
        }

        (!first.partial && !whole.partial).then_some(Self(measures))
    }
}

/// About the first figure whose halves differ markedly, and by more than their noise.
pub(super) fn warning(seeds: &[Halves]) -> Option<Diagnostic> {
    seeds.first()?.0.iter().enumerate().find_map(|(index, measure)| {
        let of_seeds = |value: fn([f64; 2]) -> f64| -> Vec<f64> {
            seeds.iter().map(|seed| value(seed.0[index].halves)).collect()
        };
        let [first, second] = [mean(&of_seeds(|own| own[0])), mean(&of_seeds(|own| own[1]))];
        let (difference, larger) = ((second - first).abs(), first.max(second));

        let marked = measure.marked * larger;
        let noise = margin(&of_seeds(|[first, second]| second - first)).unwrap_or(ALONE * marked);

        (difference > marked.max(noise).max(measure.least)).then(|| {
            let lower = if first < second { "first" } else { "second" };
            Key::top("warmup").says(
                format!(
                    "{} is {:.0}% lower in the {lower} half of the measured period than in the other, \
                     so the means are not those of a steady state",
                    measure.what,
                    100.0 * difference / larger
                ),
                "lengthen `warmup` and `duration`, unless the traffic is meant to change",
            )
        })
    })
}
