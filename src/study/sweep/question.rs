//! What to find out from a sweep.

use std::fmt;
use std::str::FromStr;

use crate::diagnostic::{Diagnostic, Error};
use crate::import::split_unit;
use crate::network::Network;
use crate::outcome::metrics;
use crate::study::Record;
use crate::text::{excerpt, suggest};
use crate::units::{Amount, Rate, Time};

const KINDS: [(&str, &str); 3] = [("link", "links."), ("flow", "flows."), ("size", "sizes.")];
const UNIT_ENDINGS: [&str; 3] = ["_seconds", "_packets", "_bps"];
/// Of so many flows, each one's goodput is shown unasked.
const MOST_FLOWS: usize = 3;

/// A kind, a name and a metric.
pub(super) type FigureKey = [String; 3];

/// The figures to show, and the point to look for.
///
/// A figure is written `links.bottleneck.utilization`, `flows.web.p99_fct_seconds` or
/// `sizes.all.p99_slowdown`. Its kind and its unit may be left out. So may the name of the busiest
/// link, of the only flow, and `all`.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Question {
    /// What the best point has least or most of.
    pub goal: Option<Goal>,
    /// What it must meet.
    pub conditions: Vec<Condition>,
    /// Figures to show besides those. With none, a few usual ones are chosen.
    pub shown: Vec<String>,
}

/// What makes a point the best.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The least mean of this figure.
    Minimize(String),
    /// The greatest.
    Maximize(String),
}

/// A bound on a figure's mean, such as `utilization > 0.95` or `p99_fct <= 20ms`.
#[derive(Debug, Clone, PartialEq)]
pub struct Condition {
    pub(super) figure: String,
    sign: &'static str,
    bound: String,
}

impl FromStr for Condition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = [">=", "<=", ">", "<"]
            .into_iter()
            .find_map(|sign| Some((sign, text.rsplit_once(sign)?)));
        let (sign, (figure, bound)) = found.ok_or_else(|| {
            let help =
                "write it as in 'utilization>0.95', in quotes so that the shell leaves it alone";
            Diagnostic::new(format!("`{}` is not a condition", excerpt(text)), help)
        })?;

        Ok(Self { figure: figure.trim().into(), sign, bound: bound.trim().into() })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {} {}", self.figure, self.sign, self.bound)
    }
}

impl Condition {
    /// The test for values of `metric`.
    pub(super) fn test(&self, metric: &str) -> Result<impl Fn(f64) -> bool + use<>, Diagnostic> {
        let (text, sign) = (&self.bound, self.sign);
        let is_of = |ending| metric.ends_with(ending);

        let bound = match split_unit(text) {
            Some((number, "")) => Some(number),
            Some((number, "%")) if metric == "utilization" => Some(number / 100.0),
            _ if is_of("_seconds") => text.parse().ok().map(Time::seconds),
            _ if is_of("_bps")
                && let Ok(Rate::BitsPerSecond(bits)) = text.parse() =>
            {
                Some(bits)
            }
            _ if is_of("_packets")
                && let Ok(Amount::Packets(packets)) = text.parse() =>
            {
                Some(packets)
            }
            _ => None,
        };
        let bound = bound.filter(|bound| metric != "utilization" || *bound <= 1.0).ok_or_else(|| {
            let help = "write a number in the figure's own unit, or one such as 95%, 20ms, 5Mbps or 10pkt";
            Diagnostic::new(format!("`{}` is not a value of `{metric}`", excerpt(text)), help)
        })?;

        Ok(move |value: f64| match sign {
            ">" => value > bound,
            ">=" => value >= bound,
            "<" => value < bound,
            _ => value <= bound,
        })
    }
}

impl Goal {
    pub(super) fn figure(&self) -> &str {
        let (Self::Minimize(figure) | Self::Maximize(figure)) = self;

        figure
    }
}

impl Question {
    pub(super) fn check(&self, subjects: &Subjects) -> Result<(), Diagnostic> {
        if self.goal.is_none() && !self.conditions.is_empty() {
            return Err(Diagnostic::new(
                "there is a condition, but no goal",
                "say what to minimize or maximize",
            ));
        }

        for condition in &self.conditions {
            _ = condition.test(&subjects.resolve(&condition.figure)?[2])?;
        }
        let figures =
            self.goal.iter().map(Goal::figure).chain(self.shown.iter().map(String::as_str));
        figures.map(|figure| subjects.resolve(figure)).try_for_each(|found| found.map(drop))
    }
}

/// The names of a run's links, flows and ranges of sizes, in the order of `KINDS`.
pub(super) struct Subjects {
    names: [Vec<String>; 3],
    busiest_link: Option<String>,
}

impl Subjects {
    pub fn of_network(network: &Network) -> Self {
        let links: Vec<String> = network.ports.iter().map(|port| port.name.clone()).collect();
        let flows = network.groups.iter().map(|group| group.name.clone()).collect();

        Self {
            busiest_link: links.first().cloned(),
            names: [links, flows, crate::outcome::size_names(network)],
        }
    }

    /// The busiest link is the fullest of those that queue or drop, if any does.
    pub fn of_record(record: &Record) -> Self {
        let of_kind = |kind| record.subjects.iter().filter(move |subject| subject.kind == kind);
        let pressure = |figures: &[(&str, f64)]| {
            let value =
                |metric| figures.iter().find(|own| own.0 == metric).map_or(0.0, |own| own.1);
            f64::from(value("mean_queue_packets") >= 0.5 || value("dropped_packets") > 0.0)
                + value("utilization")
        };
        let busiest = of_kind("link")
            .rev()
            .max_by(|a, b| pressure(&a.figures).total_cmp(&pressure(&b.figures)));

        Self {
            names: KINDS
                .map(|(kind, _)| of_kind(kind).map(|subject| subject.name.to_string()).collect()),
            busiest_link: busiest.map(|link| link.name.to_string()),
        }
    }

    pub fn usual_figures(&self) -> Vec<FigureKey> {
        let [_, flows, sizes] = &self.names;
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

        of_link.chain(of_flows).chain(of_sizes).collect()
    }

    pub fn resolve(&self, text: &str) -> Result<FigureKey, Diagnostic> {
        let (subject, typed) = text.trim().rsplit_once('.').unwrap_or(("", text.trim()));
        let is_meant = |metric: &&str| {
            metric
                .strip_prefix(typed)
                .is_some_and(|rest| rest.is_empty() || UNIT_ENDINGS.contains(&rest))
        };

        let mut candidates: Vec<&String> = Vec::new();
        let mut is_known = false;

        for ((kind, prefix), names) in KINDS.into_iter().zip(&self.names) {
            let Some(metric) = metrics(kind).into_iter().find(is_meant) else { continue };
            let name = match (subject, kind, &names[..]) {
                ("", "link", _) => self.busiest_link.as_ref(),
                ("", "flow", [only]) => Some(only),
                ("", "size", [.., all]) => Some(all),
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
            (false, _) => {
                let all: Vec<&str> = KINDS.iter().flat_map(|(kind, _)| metrics(kind)).collect();
                let stem = |metric: &'static str| {
                    UNIT_ENDINGS.iter().find_map(|end| metric.strip_suffix(end)).unwrap_or(metric)
                };
                Diagnostic::new(
                    format!("no figure is called `{shown}`"),
                    suggest(typed, all.into_iter().map(stem)),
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
