//! The offered loads of all cases, each link's worst, and the upgrades that follow from those.

use std::cmp::Reverse;
use std::sync::{Mutex, OnceLock};

use ordered_float::OrderedFloat;

use super::cases::Case;
use super::summary::{FailureCase, FailureSummary, LinkLoad, Upgrade};
use crate::diagnostic::Error;
use crate::formats;
use crate::network::{Network, Offered, Rerouter};
use crate::study::Workers;

/// Loads that differ by less than this share differ only by rounding.
const ROUNDING: f64 = 1e-9;

/// The summary, and the index of each of its cases among the given ones. None if it is cancelled.
pub(super) fn summarize(
    network: &Network,
    cases: &[Case],
    max_load: f64,
    workers: &mut Workers,
) -> Result<Option<(FailureSummary, Vec<usize>)>, Error> {
    let rerouter = Rerouter::new(network)?;
    let intact = rerouter.without(&[]);

    // For each port, its highest rate and the first case that has it.
    let highest = Mutex::new(vec![(OrderedFloat(0.0), Reverse(0)); network.ports.len()]);
    let found: Vec<OnceLock<FailureCase>> = cases.iter().map(|_| OnceLock::new()).collect();

    let is_whole = workers.run(cases.len(), |index, _| {
        let offered = rerouter.without(&cases[index].links);
        found[index].get_or_init(|| describe(network, &cases[index], &offered));

        for (own, &rate) in highest.lock().expect("no holder panics").iter_mut().zip(&offered.rates)
        {
            *own = (*own).max((OrderedFloat(rate), Reverse(index)));
        }
        Ok(())
    })?;
    if !is_whole {
        return Ok(None);
    }

    let highest = highest.into_inner().expect("no holder panics");
    let links = network.ports.iter().zip(&intact.rates).zip(highest).map(
        |((port, &usual), (rate, Reverse(case)))| {
            let is_raised = rate.0 > usual * (1.0 + ROUNDING);
            LinkLoad {
                name: port.name.clone(),
                rate_bps: network.bits(port.sustained_rate()),
                offered_load: usual / port.sustained_rate(),
                worst_offered_load: if is_raised { rate.0 } else { usual } / port.sustained_rate(),
                worst_case: is_raised.then(|| cases[case].name.clone()),
            }
        },
    );
    let links: Vec<LinkLoad> = links.collect();

    let mut ranked: Vec<(usize, FailureCase)> =
        found.into_iter().filter_map(OnceLock::into_inner).enumerate().collect();
    ranked.sort_by_key(|(_, case)| case.rank());
    let (order, cases) = ranked.into_iter().unzip();

    let nothing = Case { name: "nothing".into(), failed: Vec::new(), links: Vec::new() };
    let upgrades = upgrades(&links, max_load);
    let summary = FailureSummary {
        format: formats::RESULTS.0,
        version: crate::VERSION.into(),
        partial: false,
        intact: describe(network, &nothing, &intact),
        cases,
        links,
        max_load,
        notes: notes(network, !upgrades.is_empty()),
        upgrades,
        warnings: network.warnings().iter().map(ToString::to_string).collect(),
        network: network.clone().into(),
        arguments: Vec::new(),
    };
    Ok(Some((summary, order)))
}

fn describe(network: &Network, case: &Case, offered: &Offered) -> FailureCase {
    let loads = network
        .ports
        .iter()
        .zip(&offered.rates)
        .map(|(port, rate)| (rate / port.sustained_rate(), port));
    let busiest = loads.filter(|(load, _)| *load > 0.0).min_by_key(|(load, _)| OrderedFloat(-load));

    FailureCase {
        name: case.name.clone(),
        failed: case.failed.clone(),
        unrouted_bps: network.bits(offered.unrouted),
        cut_flows: offered.cut_flows.round() as u64,
        max_offered_load: busiest.map_or(0.0, |(load, _)| load),
        busiest_link: busiest.map(|(_, port)| port.name.clone()),
        totals: None,
    }
}

/// Routes do not follow rates, so each link that is too full needs an upgrade, and no other does.
fn upgrades(links: &[LinkLoad], max_load: f64) -> Vec<Upgrade> {
    let upgrade = |both: &[LinkLoad]| {
        let worst = if both[1].worst_offered_load > both[0].worst_offered_load {
            &both[1]
        } else {
            &both[0]
        };
        let needed = both
            .iter()
            .map(|own| own.worst_offered_load * own.rate_bps / max_load)
            .fold(0.0, f64::max);

        (worst.worst_offered_load > max_load * (1.0 + ROUNDING)).then(|| Upgrade {
            link: both[0].name.clone(),
            rate_bps: worst.rate_bps,
            needed_rate_bps: rounded_up(needed),
            worst_offered_load: worst.worst_offered_load,
            worst_case: worst.worst_case.clone(),
        })
    };

    let mut all: Vec<Upgrade> = links.chunks(2).filter_map(upgrade).collect();
    all.sort_by_key(|own| OrderedFloat(-own.worst_offered_load));
    all
}

/// To three digits, so that the rate that is printed is enough.
fn rounded_up(rate: f64) -> f64 {
    let step = 10_f64.powf(rate.log10().floor() - 2.0);

    (rate / step * (1.0 - ROUNDING)).ceil() * step
}

fn notes(network: &Network, has_upgrades: bool) -> Vec<String> {
    let scenario = network.scenario();

    let own = [
        (!scenario.failures.is_empty(), "the scenario's own `failures` are left out"),
        (
            network.has_turns(),
            "offered loads count all flows at once, though some stop before others start",
        ),
        (
            network.has_flows_without_rate(),
            "some flows have no rate of their own, as endless TCP has none, so only the runs show their load",
        ),
        (
            has_upgrades && network.has_relative_load(),
            "a `load` is a share of the links' rates, so that traffic would grow with an upgrade; give it a rate instead",
        ),
    ];
    let own = own.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.into());

    network.notes().iter().cloned().chain(own).collect()
}
