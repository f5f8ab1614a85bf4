//! What to find out from a sweep.

use std::fmt;
use std::str::FromStr;

use super::Axis;
use super::subjects::Subjects;
use crate::diagnostic::{Diagnostic, Error};
use crate::import::split_unit;
use crate::text::{excerpt, suggest};
use crate::units::{Amount, Rate, Time};

/// The figures to show, and the point to look for.
///
/// A figure is written `links.bottleneck.utilization`, `flows.web.p99_fct_seconds`,
/// `jobs.step.mean_seconds`, `traffic.matrix.loss_share`, `totals.max_utilization` or `sizes.all.p99_slowdown`.
/// Its kind and its unit may be left out. So may the name of the only
/// flow, and `all`. A link's figure without a name is that of each run's busiest link.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Question {
    /// What the best point has least or most of.
    pub goal: Option<Goal>,
    /// What it must meet.
    pub conditions: Vec<Condition>,
    /// Figures to show besides those. With none, a few usual ones are chosen. A name may be a pattern, as in
    /// `flows.*.goodput`.
    pub shown: Vec<String>,
    /// The varied key that has a line for each of its values in the plots. By default one is chosen.
    pub lines: Option<String>,
}

/// What makes a point the best.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The least mean of this figure, or the least value of this varied key.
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

        if figure
            .rsplit('.')
            .next()
            .is_some_and(|last| last.contains(['<', '>']) || split_unit(last).is_some())
        {
            let message = format!("`{}` does not begin with a figure", excerpt(text));
            let help =
                "write it as in 'utilization>0.5', and give a second bound as another condition";
            return Err(Diagnostic::new(message, help).into());
        }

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
    pub(in crate::study) fn test(
        &self,
        metric: &str,
    ) -> Result<impl Fn(f64) -> bool + use<>, Diagnostic> {
        let (bound, sign) = (self.bound(metric)?, self.sign);

        Ok(move |value: f64| match sign {
            ">" => value > bound,
            ">=" => value >= bound,
            "<" => value < bound,
            _ => value <= bound,
        })
    }

    /// Its bound, in the unit of `metric`.
    pub(in crate::study) fn bound(&self, metric: &str) -> Result<f64, Diagnostic> {
        let text = &self.bound;
        let is_of = |ending| metric.ends_with(ending);
        let is_share = is_of("utilization") || is_of("_share");

        let bound = match split_unit(text) {
            Some((number, "")) => Some(number),
            Some((number, "%")) if is_share => Some(number / 100.0),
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
        bound.filter(|bound| !is_share || *bound <= 1.0).ok_or_else(|| {
            let help =
                "write a number in the figure's own unit, or one such as 95%, 20ms, 5Mbps or 10pkt";
            Diagnostic::new(format!("`{}` is not a value of `{metric}`", excerpt(text)), help)
        })
    }
}

impl Goal {
    pub(super) fn figure(&self) -> &str {
        let (Self::Minimize(figure) | Self::Maximize(figure)) = self;

        figure
    }

    /// The index of the varied key that it names, by the whole key or by its end.
    pub(super) fn axis(&self, axes: &[Axis]) -> Option<usize> {
        axis_named(self.figure(), axes)
    }
}

fn axis_named(text: &str, axes: &[Axis]) -> Option<usize> {
    let (text, keys) = (text.trim(), || axes.iter().map(|axis| &axis.key).enumerate());
    let mut by_end =
        keys().filter(|(_, key)| key.strip_suffix(text).is_some_and(|rest| rest.ends_with('.')));

    let only = by_end.next().filter(|_| by_end.next().is_none());
    keys().find(|(_, key)| *key == text).or(only).map(|(index, _)| index)
}

impl Question {
    /// A question of these parts.
    pub fn new(goal: Option<Goal>, conditions: Vec<Condition>, shown: Vec<String>) -> Self {
        Self { goal, conditions, shown, lines: None }
    }

    /// The index of the key that is to have the lines.
    pub(super) fn axis_of_lines(&self, axes: &[Axis]) -> Result<Option<usize>, Diagnostic> {
        let Some(key) = &self.lines else { return Ok(None) };
        let refuse = |why, help| {
            Diagnostic::new(format!("`{}` cannot have the lines: {why}", excerpt(key)), help)
        };

        match axis_named(key, axes) {
            None => {
                Err(refuse("it is not varied", suggest(key, axes.iter().map(|axis| &*axis.key))))
            }
            Some(_) if axes.len() < 2 => {
                Err(refuse("no other key is varied", "vary a second key".into()))
            }
            found => Ok(found),
        }
    }

    /// As options of the command.
    #[cfg(feature = "plots")]
    pub(crate) fn arguments(&self) -> impl Iterator<Item = String> {
        let goal = self.goal.iter().map(|goal| match goal {
            Goal::Minimize(figure) => ("--minimize", figure.clone()),
            Goal::Maximize(figure) => ("--maximize", figure.clone()),
        });

        goal.chain(self.conditions.iter().map(|own| ("--where", own.to_string())))
            .chain(self.shown.iter().map(|own| ("--show", own.clone())))
            .chain(self.lines.iter().map(|own| ("--lines", own.clone())))
            .flat_map(|(option, value)| [option.into(), value])
    }

    pub(super) fn check(&self, subjects: &Subjects, axes: &[Axis]) -> Result<(), Diagnostic> {
        if self.goal.is_none() && !self.conditions.is_empty() {
            return Err(Diagnostic::new(
                "there is a condition, but no goal",
                "say what to minimize or maximize",
            ));
        }

        for condition in &self.conditions {
            _ = condition.test(&subjects.resolve(&condition.figure)?[2])?;
        }
        let key = self.goal.as_ref().and_then(|goal| Some(&axes[goal.axis(axes)?]));
        if let Some(axis) = key.filter(|axis| axis.numbers().is_none()) {
            let message = format!("the values of `{}` have no order", excerpt(&axis.key));
            return Err(Diagnostic::new(
                message,
                "a key can be the goal if its values are numbers of one kind",
            ));
        }

        if let Some(goal) = self.goal.as_ref().filter(|_| key.is_none()) {
            subjects.resolve(goal.figure())?;
        }
        self.axis_of_lines(axes)?;
        self.shown.iter().try_for_each(|figure| subjects.resolve_all(figure).map(drop))
    }
}
