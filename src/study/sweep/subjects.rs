//! From a figure as a user writes it to one that a run has.

use std::collections::BTreeSet;

use crate::diagnostic::Diagnostic;
use crate::network::Network;
use crate::outcome::{field_of, metrics};
use crate::study::Record;
use crate::text::{excerpt, fits, suggest};

/// Stands for each run's own busiest link. No link has this name, as it holds a control character.
pub(in crate::study) const BUSIEST: &str = "\0";

const KINDS: [(&str, &str); 6] = [
    ("job", "jobs."),
    ("link", "links."),
    ("flow", "flows."),
    ("size", "sizes."),
    ("traffic", "traffic."),
    ("network", "network."),
];
const UNIT_ENDINGS: [&str; 4] = ["_seconds", "_packets", "_bps", "_share"];
/// Of so many flows, each one's goodput is shown unasked.
const MOST_FLOWS: usize = 4;
/// A pattern may stand for so many figures.
const MOST_MATCHES: usize = 64;

/// A kind, a name and a metric.
pub(in crate::study) type FigureKey = [String; 3];

/// The names of a run's jobs, links, flows and so on, in the order of `KINDS`.
pub(super) struct Subjects {
    names: [Vec<String>; 6],
    pub busiest_link: Option<String>,
    /// What viewers and callers feel. Only a run tells which flows have such figures.
    felt: Vec<FigureKey>,
}

impl Subjects {
    pub fn of_network(network: &Network) -> Self {
        let links: Vec<String> =
            network.queue_ids().map(|id| network.port(id).name.clone()).collect();
        let flows = network.groups.iter().map(|group| group.name.clone()).collect();

        Self::new([
            network.scenario().job_names(),
            links,
            flows,
            crate::outcome::size_names(network),
            network.scenario().traffic_names(),
            vec!["totals".into()],
        ])
    }

    pub fn of_record(record: &Record) -> Self {
        let names = |(kind, _)| {
            let of_kind = record.subjects.iter().filter(|subject| subject.kind == kind);
            of_kind.map(|subject| subject.name.to_string()).collect()
        };

        Self { felt: felt_figures(record), ..Self::new(KINDS.map(names)) }
    }

    fn new(names: [Vec<String>; 6]) -> Self {
        Self { busiest_link: names[1].first().map(|_| BUSIEST.into()), names, felt: Vec::new() }
    }

    pub fn usual_figures(&self) -> Vec<FigureKey> {
        let [jobs, _, flows, sizes, ..] = &self.names;
        let key = |kind: &str, name: &str, metric: &str| [kind, name, metric].map(str::to_owned);

        let of_link = self.busiest_link.iter().flat_map(|link| {
            ["utilization", "mean_queue_delay_seconds", "dropped_packets"]
                .map(|own| key("link", link, own))
        });
        let of_flows = flows
            .iter()
            .filter(|_| flows.len() <= MOST_FLOWS)
            .map(|own| key("flow", own, "goodput_bps"));
        let of_sizes = sizes.last().into_iter().flat_map(|all| {
            ["mean_fct_seconds", "p99_fct_seconds", "p99_slowdown"].map(|own| key("size", all, own))
        });

        // Where there is video, what users feel says more than the link's queue does.
        let mut all: Vec<FigureKey> = of_link.chain(of_flows).chain(of_sizes).collect();
        let has_video = self.felt.iter().any(|[.., metric]| metric == "stall_share");
        let place = if has_video { all.len().min(1) } else { all.len() };

        all.splice(place..place, self.felt.iter().cloned());

        let of_jobs = jobs
            .iter()
            .take(MOST_FLOWS)
            .flat_map(|job| ["mean_seconds", "bus_bandwidth_bps"].map(|own| key("job", job, own)));
        all.splice(0..0, of_jobs);
        all
    }

    /// The same as `resolve`, where the name may also be a pattern.
    pub fn resolve_all(&self, text: &str) -> Result<Vec<FigureKey>, Diagnostic> {
        let refusal = match self.resolve(text) {
            Ok(only) => return Ok(vec![only]),
            Err(refusal) => refusal,
        };
        let (pattern, metric) = text.trim().rsplit_once('.').unwrap_or_default();

        let names = KINDS.iter().zip(&self.names).flat_map(|((_, prefix), names)| {
            let pattern = pattern.strip_prefix(prefix).unwrap_or(pattern);
            names
                .iter()
                .filter(move |name| fits(name, pattern))
                .map(move |name| format!("{prefix}{name}.{metric}"))
        });
        let keys: Vec<_> =
            names.filter_map(|name| self.resolve(&name).ok()).take(MOST_MATCHES + 1).collect();

        match keys.len() {
            0 => Err(refusal),
            1..=MOST_MATCHES => Ok(keys),
            _ => Err(Diagnostic::new(
                format!("`{}` stands for more than {MOST_MATCHES} figures", excerpt(text)),
                "narrow the pattern; the CSV files have every figure",
            )),
        }
    }

    pub fn resolve(&self, text: &str) -> Result<FigureKey, Diagnostic> {
        let (subject, typed) = text.trim().rsplit_once('.').unwrap_or(("", text.trim()));
        let is_meant = |metric: &&str| {
            metric
                .strip_prefix(typed)
                .or(field_of(metric).strip_prefix(typed))
                .is_some_and(|rest| rest.is_empty() || UNIT_ENDINGS.contains(&rest))
        };

        let mut candidates: Vec<&String> = Vec::new();
        let mut is_known = false;

        for ((kind, prefix), names) in KINDS.into_iter().zip(&self.names) {
            let Some(metric) = metrics(kind).into_iter().find(is_meant) else { continue };
            let name = match (subject, kind, &names[..]) {
                ("", "link", _) => self.busiest_link.as_ref(),
                ("", "flow" | "job", [only]) => Some(only),
                ("", "size", [.., all]) => Some(all),
                // With several flows, a bare `goodput` is more likely a slip than their sum.
                ("", "network", [all]) if !is_known => Some(all),
                _ => names
                    .iter()
                    .find(|own| *own == subject || subject.strip_prefix(prefix) == Some(own)),
            };

            if let Some(name) = name {
                return Ok([kind, name, metric].map(str::to_owned));
            }
            candidates.extend(names);
            is_known = true;
        }

        let bare =
            KINDS.iter().find_map(|(_, prefix)| subject.strip_prefix(prefix)).unwrap_or(subject);
        let (shown, names) = (excerpt(typed), candidates.iter().map(|name| name.as_str()));
        Err(match (is_known, subject) {
            (false, _) if typed == "fairness" => {
                Diagnostic::new("no figure is called `fairness`", "did you mean `jain_index`?")
            }
            (false, _) => {
                let all: Vec<&str> =
                    KINDS.iter().flat_map(|(kind, _)| metrics(kind)).map(field_of).collect();
                let stem = |metric: &'static str| {
                    UNIT_ENDINGS.iter().find_map(|end| metric.strip_suffix(end)).unwrap_or(metric)
                };
                Diagnostic::new(
                    format!("no figure is called `{shown}`"),
                    suggest(
                        typed,
                        all.into_iter().map(stem).collect::<BTreeSet<_>>().iter().copied(),
                    ),
                )
            }
            (true, "") => {
                let first = candidates.first().map_or("NAME".into(), |name| excerpt(name));
                Diagnostic::new(
                    format!("`{shown}` does not say whose"),
                    format!("write it as in `{first}.{shown}`"),
                )
            }
            _ => Diagnostic::new(
                format!("nothing named `{}` has a `{shown}`", excerpt(bare)),
                suggest(bare, names),
            ),
        })
    }
}

/// The value in a `record` of the figure with this `key`.
pub(in crate::study) fn figure_of(record: &Record, key: [&str; 3]) -> Option<f64> {
    match key {
        [kind, BUSIEST, metric] => record.value([kind, record.busiest_link()?, metric]),
        _ => record.value(key),
    }
}

fn felt_figures(record: &Record) -> Vec<FigureKey> {
    let of_flows = record.subjects.iter().filter(|own| own.kind == "flow").map(|flow| {
        let has = |metric| flow.figures.iter().any(|(own, _)| *own == metric);
        let metrics: &[&str] = match () {
            _ if has("stalls") => &["mean_bitrate_bps", "stall_share"],
            _ if has("window_cuts") || !has("p99_delay_seconds") => &[],
            _ if has("p99_rtt_seconds") => &["p99_rtt_seconds"],
            _ => &["p99_delay_seconds"],
        };

        (&flow.name, metrics)
    });

    let felt = of_flows.filter(|(_, metrics)| !metrics.is_empty()).take(MOST_FLOWS);
    felt.flat_map(|(name, metrics)| {
        metrics.iter().map(move |own| ["flow", name, own].map(str::to_owned))
    })
    .collect()
}
