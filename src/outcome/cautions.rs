//! What a run's figures say about how far to trust them.

use super::{FlowSummary, Limit, Summary, Totals, deadlock, packet_cost, weak_spots};
use crate::diagnostic::{Diagnostic, Key, summarised};
use crate::network::{Content, Group, Network, PortId, Repetition};
use crate::scenario::Engine;
use crate::text::excerpt;
use crate::units::Time;

/// A message and its remedy.
type Caution = (String, &'static str);

pub(super) fn of(summary: &Summary, totals: &Totals, network: &Network) -> Vec<Diagnostic> {
    let about_flows = |caution: &dyn Fn(&FlowSummary, usize) -> Option<Caution>| {
        summarised(summary.flows.iter().enumerate().filter_map(|(index, flow)| {
            caution(flow, index)
                .map(|(message, help)| network.groups[index].key().says(message, help))
        }))
    };

    let mut cautions = vec![
        deadlock::warning(totals, network),
        summarised(unfinished_jobs(summary, network)),
        cut_in_warmup(summary, network),
        about_flows(&|flow, index| {
            in_slow_start(flow).filter(|_| network.groups[index].is_endless())
        }),
        about_flows(&|flow, index| unfinished(flow, &network.groups[index], network)),
        about_flows(&|flow, _| never_played(flow)),
        summarised(starved_classes(totals, summary, network)),
        small_sample(summary, network),
    ];
    if matches!(network.scenario().engine, Engine::Fluid(_)) {
        let (weak_spots, seconds) =
            (weak_spots::of(summary, totals, network), packet_cost::seconds(totals, network));
        cautions.extend(weak_spots.into_iter().map(|warning| Some(as_weak_spot(warning, seconds))));
    }

    cautions.into_iter().flatten().collect()
}

/// With `duration: "auto"`, the run has given up unless its work `is_done`.
pub(super) fn of_stuck_work(
    is_done: bool,
    summary: &Summary,
    network: &Network,
) -> Option<Diagnostic> {
    (network.has_auto_duration() && !is_done && !summary.partial).then(|| {
        Key::top("duration").says(
            format!(
                "the work was not done after {:.3}, far longer than it should take, so the run ended there",
                Time::from_seconds(summary.simulated_seconds)
            ),
            "look for a link that has failed, a deadlock or a class that starves; or give a longer `duration`",
        )
    })
}

fn unfinished_jobs<'a>(
    summary: &'a Summary,
    network: &'a Network,
) -> impl Iterator<Item = Diagnostic> {
    summary.jobs.iter().enumerate().filter(|(_, job)| job.completed == 0).map(|(index, job)| {
        let help = match (job.unfinished, network.has_auto_duration()) {
            (0, _) => "all of them began in the warm-up, so shorten `warmup`",
            (_, true) => "look for what stops its transfers",
            (_, false) => "use `duration: \"auto\"`, which runs until it is done",
        };

        let message = format!(
            "`{}` finished no repeat in the measured period, so it has no time",
            excerpt(&job.name)
        );
        Key::top("jobs").item(index).says(message, help)
    })
}

/// So many `transfers` of a sample were larger than their scaled link's bandwidth-delay product.
pub(super) fn of_oversized(transfers: u64) -> Option<Diagnostic> {
    (transfers > 0).then(|| {
        Key::top("engine").field("sample").says(
            format!(
                "{transfers} of the sampled transfers could each fill a link that was scaled down, so the times of \
                 large transfers may be too long"
            ),
            "raise `sample`, or leave it out",
        )
    })
}

/// Fewer flows make a queue fluctuate more. A full buffer cuts off its highs, so its mean falls by about as much.
fn small_sample(summary: &Summary, network: &Network) -> Option<Diagnostic> {
    const FULL: f64 = 0.9;
    const MOST_SHARE_OF_QUEUE: f64 = 0.05;

    let links = summary.links.iter().zip(&network.sample.as_ref()?.extra_fluctuation);
    let (link, share) = links
        .filter(|(link, _)| link.utilization >= FULL)
        .filter_map(|(link, extra)| Some((link, extra / link.mean_queue_packets?.max(1.0))))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .filter(|&(_, share)| share > MOST_SHARE_OF_QUEUE)?;

    let error = match share < 1.0 {
        true => format!("about {:.0}%", 100.0 * share),
        false => "its own length".into(),
    };
    Some(Key::top("engine").field("sample").says(
        format!(
            "the sampled flows make the queue of `{}` fluctuate more than all of them would, so its mean may be off by \
             {error}, and its drops by more",
            excerpt(&link.name)
        ),
        "raise `sample`: four times as many flows halve the error",
    ))
}

fn as_weak_spot(warning: Diagnostic, packet_seconds: f64) -> Diagnostic {
    let time = packet_cost::in_words(packet_seconds);
    let help = format!("{}, which would take {time}", warning.help);

    Diagnostic { help, is_weak_spot: true, ..warning }
}

fn cut_in_warmup(summary: &Summary, network: &Network) -> Option<Diagnostic> {
    (summary.warmup_seconds < network.scenario().warmup.seconds()).then(|| {
        Key::top("warmup").says(
            "the run ended before its warm-up did, so the figures are those of the warm-up, \
             and count no transfer",
            "let it run longer, or shorten `warmup`",
        )
    })
}

fn in_slow_start(flow: &FlowSummary) -> Option<Caution> {
    (flow.limited_by == Some(Limit::SlowStart)).then(|| {
        let message = format!(
            "`{}` was in its first slow start for most of the measured period, so its figures are \
             not those of a steady state",
            excerpt(&flow.name)
        );
        (message, "lengthen `duration`, and set a `warmup`")
    })
}

/// Beyond one in a hundred, the missing transfers could be the 99th percentile.
fn unfinished(flow: &FlowSummary, group: &Group, network: &Network) -> Option<Caution> {
    // A job has a warning of its own.
    if group.job().is_some() {
        return None;
    }

    // A member that goes on by itself may always have one under way.
    let goes_on = matches!(group.content, Content::Video(_))
        || matches!(group.repetition, Some(Repetition::Closed(_)));
    let is_usual = goes_on && flow.completed >= flow.unfinished;

    (flow.unfinished * 100 > flow.completed && !is_usual).then(|| {
        let message = format!(
            "{} of the {} transfers of `{}` did not finish, so its completion times lack the slowest",
            flow.unfinished,
            flow.unfinished + flow.completed + flow.lost,
            excerpt(&flow.name)
        );
        let help = match network.has_auto_duration() && group.is_finite() {
            true => "look for what held them up, such as a link that has failed",
            false => "lengthen `duration`; with `arrivals`, a `stop` before the end lets them finish",
        };
        (message, help)
    })
}

fn never_played(flow: &FlowSummary) -> Option<Caution> {
    flow.never_played.filter(|&members| members > 0).map(|members| {
        let message = format!(
            "{members} of the {} viewers of `{}` never began to play, so its stalls and its start-up time lack them",
            flow.count,
            excerpt(&flow.name)
        );
        (message, "start them earlier, lengthen `duration`, or offer a lower bit rate")
    })
}

/// The classes that had a queue, and got next to nothing of what the classes before them left.
fn starved_classes<'a>(
    totals: &'a Totals,
    summary: &Summary,
    network: &'a Network,
) -> impl Iterator<Item = Diagnostic> + use<'a> {
    const NEXT_TO_NOTHING: f64 = 0.02;
    let seconds = summary.simulated_seconds - summary.warmup_seconds;

    network.queue_ids().skip(network.ports.len()).filter_map(move |id| {
        let (port, own) = (network.port(id), &totals.ports[id.index()]);
        let class = port.membership()?;
        let is_before = |other: &&PortId| network.port(**other).membership().is_some_and(|other| other.precedence.priority < class.precedence.priority);
        let taken: f64 = network.port(class.link).classes().iter().filter(is_before).map(|other| totals.ports[other.index()].sent).sum();

        let is_starved = own.queue_integral > seconds / 2.0 && own.sent < NEXT_TO_NOTHING * taken
            && taken > network.sustained_rate(class.link) * seconds / 2.0
            && own.sent < port.sustained_rate() * seconds / 2.0;
        is_starved.then(|| id.key(network, "priority").says(
            format!("`{}` starves: it had packets waiting, and got {:.1}% of what the classes before it did", excerpt(&port.name), 100.0 * own.sent / taken),
            "give those a `policer` or a `shaper`, or share by `weight` at one `priority`",
        ))
    })
}
