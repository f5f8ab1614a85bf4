//! A sweep's figures as curves over one key, for its plots and its report.

use super::metric::{title, words};
use super::{sample, short_key};
use crate::study::{Surface, SweepSummary};
use crate::text::{label, shortened};

/// More could not be told apart.
pub(super) const MOST_CURVES: usize = 7;

/// Which key goes across, and which has a curve for each of its values. Any further keys are held.
pub(super) struct Layout<'a> {
    summary: &'a SweepSummary,
    pub across: usize,
    pub lines: Option<usize>,
    held: Vec<usize>,
}

/// Curves of one metric that belong in one panel.
pub(super) struct Curves<'a> {
    pub title: String,
    pub metric: &'a str,
    /// What the question's conditions ask of it.
    pub bounds: Vec<f64>,
    pub all: Vec<Curve>,
}

pub(super) struct Curve {
    pub label: String,
    /// For each value of the key that goes across, the mean and half the width of its interval.
    pub values: Vec<Option<[f64; 2]>>,
}

impl Curves<'_> {
    /// Every mean.
    pub fn means(&self) -> impl Iterator<Item = f64> + Clone {
        self.all.iter().flat_map(|curve| &curve.values).flatten().map(|[mean, _]| *mean)
    }
}

impl<'a> Layout<'a> {
    /// Unless the question chooses, numbers go across before names do, and more values before fewer.
    pub fn of(summary: &'a SweepSummary) -> Self {
        let axes = &summary.axes;
        let mut order: Vec<usize> = (0..axes.len()).collect();
        order.sort_by_cached_key(|&axis| {
            let (count, is_named) = (axes[axis].values.len(), axes[axis].numbers().is_none());
            (Some(axis) == summary.lines, count == 1, is_named, std::cmp::Reverse(count))
        });

        let next = order.get(1).copied().filter(|&axis| axes[axis].values.len() > 1);
        let (across, lines) = (order[0], summary.lines.or(next));
        let held = summary.held(&[across, lines.unwrap_or(across)]);
        Self { summary, across, lines, held }
    }

    /// The best point's place among the values that go across.
    pub fn best(&self) -> Option<usize> {
        self.summary.best.as_ref().map(|_| self.held[self.across])
    }

    /// The surfaces that have any values, with those of one metric together.
    pub fn surfaces(&self) -> Vec<Vec<&'a Surface>> {
        let mut groups: Vec<Vec<&Surface>> = Vec::new();

        for surface in
            self.summary.surfaces.iter().filter(|own| own.means.iter().any(Option::is_some))
        {
            let is_alike = |group: &&mut Vec<&Surface>| {
                (&group[0].kind, &group[0].metric) == (&surface.kind, &surface.metric)
                    && group.len() < MOST_CURVES
            };
            match groups.iter_mut().find(is_alike) {
                Some(group) => group.push(surface),
                None => groups.push(vec![surface]),
            }
        }
        groups
    }

    /// The panels for some `surfaces` of one metric. With one key they share a panel, and otherwise each has its own.
    pub fn panels(&self, surfaces: &[&'a Surface]) -> Vec<Curves<'a>> {
        let Some(axis) = self.lines else { return vec![self.together(surfaces)] };
        let count = self.summary.axes[axis].values.len();
        let remark = match count > MOST_CURVES {
            true => format!(" ({MOST_CURVES} of {count} values)"),
            false => String::new(),
        };

        let panel = |surface: &&'a Surface| {
            let curve = |index| self.curve(surface, self.setting(axis, index), Some(index));
            Curves {
                title: self.titled(surface) + &remark,
                metric: &surface.metric,
                bounds: surface.bounds.clone(),
                all: sample(count, MOST_CURVES).into_iter().map(curve).collect(),
            }
        };
        surfaces.iter().map(panel).collect()
    }

    fn together(&self, surfaces: &[&'a Surface]) -> Curves<'a> {
        let first = surfaces[0];

        Curves {
            title: match surfaces {
                [only] => self.titled(only),
                _ => format!("{} of each {}", words(&first.metric), first.kind),
            },
            metric: &first.metric,
            bounds: surfaces.iter().flat_map(|own| &own.bounds).copied().collect(),
            all: surfaces.iter().map(|own| self.curve(own, label(&own.name), None)).collect(),
        }
    }

    fn curve(&self, surface: &Surface, label: String, line: Option<usize>) -> Curve {
        let mut indices = self.held.clone();
        if let Some((axis, index)) = self.lines.zip(line) {
            indices[axis] = index;
        }

        let value = |column| {
            indices[self.across] = column;
            let point = self.summary.point(&indices);
            Some([surface.means[point]?, surface.margins[point].unwrap_or(0.0)])
        };
        Curve {
            label,
            values: (0..self.summary.axes[self.across].values.len()).map(value).collect(),
        }
    }

    /// With the keys that are held.
    fn titled(&self, surface: &Surface) -> String {
        let axes = &self.summary.axes;
        let is_held = |&axis: &usize| {
            axis != self.across && Some(axis) != self.lines && axes[axis].values.len() > 1
        };
        let held = (0..axes.len()).filter(is_held).take(4);

        held.fold(title(&surface.kind, &surface.name, &surface.metric), |title, axis| {
            format!("{title}, {}", self.setting(axis, self.held[axis]))
        })
    }

    fn setting(&self, axis: usize, index: usize) -> String {
        let axes = &self.summary.axes;

        format!("{}={}", short_key(&axes[axis].key, axes), shortened(&axes[axis].values[index], 60))
    }
}

/// Whether some `values` are all positive, and so far apart that the small ones need a logarithmic axis.
pub(super) fn is_wide(values: impl Iterator<Item = f64>) -> bool {
    let (least, most) = values.fold((f64::MAX, 0.0), |(a, b), own| (own.min(a), own.max(b)));

    least > 1e-9 * most && most >= 50.0 * least
}
