//! The parts of a summary that only one engine has.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::{MOST_ROWS, counted, label, optional, rate, section, time};
use crate::outcome::{Averages, Bottleneck, SteadyState, Summary};
use crate::units::rounded;

/// Each takes a table of its own.
const MOST_BOTTLENECKS: usize = 2;
const CAVEAT: &str = "this model has no slow start, so real TCP finishes short transfers sooner\n";

pub(super) fn sections(summary: &Summary) -> String {
    let steady = summary.steady.as_ref().map(steady_state).unwrap_or_default();

    steady + &bounds(summary) + &bottlenecks(summary)
}

fn steady_state(found: &SteadyState) -> String {
    let list = |names: &[String]| {
        let shown: Vec<String> = names.iter().take(MOST_ROWS).map(|own| label(own)).collect();
        match names.len() - shown.len() {
            0 if shown.is_empty() => "none".into(),
            0 => shown.join(", "),
            more => format!("{}, and {more} more", shown.join(", ")),
        }
    };

    let mut text = format!(
        "\n{} in {}{}\ncongested links: {}\n",
        counted(found.solutions, "solution"),
        counted(found.iterations, "iteration"),
        if found.converged { "" } else { ", NOT CONVERGED" },
        list(&found.congested_links)
    );
    if !found.overflowing_links.is_empty() {
        text += &format!("OVERFLOWING: {}\n", list(&found.overflowing_links));
    }

    text
}

fn bounds(summary: &Summary) -> String {
    let bounds: Vec<_> = summary
        .flows
        .iter()
        .filter_map(|flow| Some((&flow.name, flow.min_send_rate_bps?, flow.max_send_rate_bps?)))
        .collect();
    let rows = bounds.into_iter().map(|(name, min, max)| vec![label(name), rate(min), rate(max)]);

    section(&["sending bounds", "S_min", "S_max"], 0, rows, MOST_ROWS)
}

fn bottlenecks(summary: &Summary) -> String {
    let mut links: Vec<&Bottleneck> = summary.bottlenecks.iter().flatten().collect();
    links.sort_by_key(|link| Reverse(link.offered_load.map(OrderedFloat)));

    let shown: String =
        links.iter().take(MOST_BOTTLENECKS).map(|link| bottleneck(link, summary)).collect();
    match links.len().saturating_sub(MOST_BOTTLENECKS) {
        _ if links.is_empty() => String::new(),
        0 => shown + CAVEAT,
        more => format!("{shown}… and {more} more bottlenecks, which the JSON has\n{CAVEAT}"),
    }
}

fn bottleneck(link: &Bottleneck, summary: &Summary) -> String {
    let row = |title: &str, values: Averages, load: Option<f64>| {
        vec![
            title.into(),
            optional(values.mean_fct_seconds, time),
            rounded(values.mean_active_flows, 4),
            optional(values.final_rate_bps, rate),
            optional(values.avoidance_rate_bps, rate),
            optional(load, |load| format!("{load:.3}")),
        ]
    };

    let evaluated = link.equations.map(|found| {
        let values = Averages {
            mean_fct_seconds: Some(found.mean_fct_seconds),
            mean_active_flows: found.mean_active_flows,
            final_rate_bps: Some(found.final_rate_bps),
            avoidance_rate_bps: None,
        };
        row("equations, on the simulated", values, Some(found.load))
    });
    let (offered, carried) =
        (link.offered_load, summary.link(&link.name).map(|own| own.utilization));
    let rows = [
        Some(row("simulated", link.simulated, carried)),
        link.processor_sharing.map(|values| row("processor sharing", values, offered)),
        link.fixed_point.map(|values| row("fixed point", values, offered)),
        evaluated,
    ];
    let rows: Vec<_> = rows.into_iter().flatten().collect();

    let title = format!("{}{}", label(&link.name), if link.stable { "" } else { " (UNSTABLE)" });
    let header = [&title[..], "time w", "active n", "final rate d", "steady rate x", "load"];

    section(&header, 0, rows.into_iter(), MOST_ROWS)
        + &format!("Little's law: n / λ = {}\n", optional(link.littles_law_seconds, time))
}
