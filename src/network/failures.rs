//! Checks the failures, and works out which links routing avoids when.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::links::Graph;
use super::{Group, adjustments};
use crate::checks::not_negative;
use crate::diagnostic::{Diagnostic, Key};
use crate::scenario::{Failure, Routing, Scenario};
use crate::text::{counted, excerpt, listed, suggest};

/// A time in which routing avoids the same links. It lasts until the next.
#[derive(Debug)]
pub(super) struct Epoch {
    pub start: f64,
    /// The links' indices, in order.
    pub down: Vec<usize>,
}

/// Gives the ports their outages, and returns the epochs in order.
pub(super) fn apply(scenario: &Scenario, graph: &mut Graph) -> Result<Vec<Epoch>, Diagnostic> {
    let mut avoided: Vec<(usize, Range<f64>)> = Vec::new();
    let mut found_links = HashMap::new();

    for (index, failure) in scenario.failures.iter().enumerate() {
        let checked = check(failure, scenario, graph, &mut found_links);
        let (link, outage, lag) =
            checked.map_err(|e| e.inside(Key::top("failures").item(index)))?;

        avoided.push((link, outage.start + lag..outage.end + lag));
        for port in &mut graph.ports[2 * link..][..2] {
            let earlier = port.outages.partition_point(|other| other.start < outage.start);
            port.outages.insert(earlier, outage.clone());
        }
    }

    let mut failing: Vec<usize> = avoided.iter().map(|(link, _)| *link).collect();
    failing.sort_unstable();
    failing.dedup();
    failing.iter().for_each(|&link| note_parallel(link, graph));

    Ok(epochs(&avoided, scenario.duration.seconds()))
}

fn epochs(avoided: &[(usize, Range<f64>)], duration: f64) -> Vec<Epoch> {
    let changes =
        avoided.iter().flat_map(|(link, time)| [(time.start, *link, 1), (time.end, *link, -1)]);
    let mut changes: Vec<(f64, usize, i32)> = changes.filter(|own| own.0 < duration).collect();
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));

    // Routes may follow one failure of a link so late that the next has begun.
    let mut failures: BTreeMap<usize, i32> = BTreeMap::new();
    let epoch = |together: &[(f64, usize, i32)]| {
        together.iter().for_each(|&(_, link, step)| *failures.entry(link).or_default() += step);
        failures.retain(|_, count| *count > 0);

        Epoch { start: together[0].0, down: failures.keys().copied().collect() }
    };

    changes.chunk_by(|a, b| a.0 == b.0).map(epoch).collect()
}

/// The link's index, its outage, and how late routes follow.
fn check<'a>(
    failure: &'a Failure,
    scenario: &Scenario,
    graph: &Graph,
    found_links: &mut HashMap<&'a str, usize>,
) -> Result<(usize, Range<f64>, f64), Diagnostic> {
    let start = not_negative("at", failure.at.seconds())?;
    let end = match failure.until {
        None => f64::INFINITY,
        Some(until) if not_negative("until", until.seconds())? > start => until.seconds(),
        Some(until) => {
            let message = format!("`until` ({until}) is not after `at` ({})", failure.at);
            return Err(
                Key::top("until").says(message, "`until` is a time in the run, not a length")
            );
        }
    };

    let lag = not_negative("reroute_after", failure.reroute_after.seconds())?;
    if lag > 0.0 && matches!(scenario.routing, Routing::BellmanFord { .. }) {
        return Err(Key::top("reroute_after").says(
            "with `BellmanFord`, routes follow a failure at the next measurement",
            "leave `reroute_after` out, and choose the `period`",
        ));
    }

    let known = found_links.get(&*failure.link).copied();
    let link = known.map_or_else(|| find_link(&failure.link, graph), Ok)?;
    found_links.insert(&failure.link, link);

    if graph.ports[2 * link].failed_seconds(start, end) > 0.0 {
        let message = format!("this overlaps another failure of `{}`", excerpt(&failure.link));
        return Err(Key::top("at").says(message, "make one failure of the two"));
    }

    Ok((link, start..end, lag))
}

fn find_link(name: &str, graph: &Graph) -> Result<usize, Diagnostic> {
    let names = graph.ports.iter().step_by(2).map(|port| port.name.as_str());

    adjustments::named(&graph.links, names.clone(), name).ok_or_else(|| {
        Key::top("link").says(format!("no link is named `{}`", excerpt(name)), suggest(name, names))
    })
}

fn note_parallel(link: usize, graph: &mut Graph) {
    let own = &graph.ports[2 * link];
    let parallel = graph.ports.iter().filter(|port| (port.from, port.to) == (own.from, own.to));

    match parallel.filter(|port| port.outages.is_empty()).count() {
        0 => {}
        others => graph.notes.push(format!(
            "`{}` fails, but not {} between the same nodes",
            excerpt(&own.name),
            counted(others, "other link")
        )),
    }
}

pub(super) fn note_on_cuts(groups: &[Group]) -> Option<String> {
    let names = listed(groups.iter().filter(|group| group.is_cut_off).map(|group| &group.name));

    (!names.is_empty()).then(|| format!("a failure leaves flows of {names} with no way around it"))
}
