//! The sizes of a group's transfers, in packets.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::import::{self, Document};
use crate::random::Random;
use crate::scenario::{Distribution, Size};
use crate::units::Amount;

#[derive(Debug, Clone)]
pub(crate) enum Sizes {
    Drawn(Distribution<f64>),
    Table(Arc<SizeTable>),
}

/// Sizes in order, each with the share of transfers that are no larger. The last share is 1.
#[derive(Debug)]
pub(crate) struct SizeTable(Vec<(f64, f64)>);

impl Distribution<f64> {
    pub(crate) fn draw(self, random: &mut Random) -> f64 {
        match self {
            Self::Fixed(value) => value,
            Self::Exponential { mean } => mean * random.sample::<f64, _>(Exp1),
            Self::Pareto { mean, shape } => {
                let least = mean * (shape - 1.0) / shape;
                least * (random.sample::<f64, _>(Exp1) / shape).exp()
            }
        }
    }
}

impl Sizes {
    pub fn draw(&self, random: &mut Random) -> f64 {
        match self {
            Self::Drawn(distribution) => distribution.draw(random),
            Self::Table(table) => table.quantile(random.random()),
        }
    }

    /// Before rounding.
    pub fn mean(&self) -> f64 {
        match self {
            Self::Drawn(distribution) => distribution.mean(),
            Self::Table(table) => table.mean_of(|from, to| (from + to) / 2.0),
        }
    }

    /// The mean once each is rounded up. For Pareto sizes it is within half a packet.
    pub fn mean_whole_packets(&self) -> f64 {
        // The integral of the ceiling, from zero.
        let area = |size: f64| (size.floor() + 1.0) * (size - size.floor() / 2.0);

        match self {
            Self::Drawn(Distribution::Fixed(packets)) => packets.ceil(),
            Self::Drawn(Distribution::Exponential { mean }) => -1.0 / (-1.0 / mean).exp_m1(),
            Self::Drawn(Distribution::Pareto { mean, .. }) => (mean + 0.5).max(1.0),
            Self::Table(table) => table.mean_of(|from, to| match from.ceil() < to {
                true => (area(to) - area(from)) / (to - from),
                false => to.ceil().max(1.0),
            }),
        }
    }
}

impl SizeTable {
    /// The size that this `share` of transfers stay below, by linear interpolation.
    pub fn quantile(&self, share: f64) -> f64 {
        let index = self.0.partition_point(|&(_, reached)| reached <= share).min(self.0.len() - 1);
        let (size, reached) = self.0[index];

        match index.checked_sub(1).map(|before| self.0[before]) {
            Some((least, from)) if reached > from => {
                least + (size - least) * (share - from) / (reached - from)
            }
            _ => size,
        }
    }

    /// `between` gives the mean between two rows. The first row's share has its size exactly.
    fn mean_of(&self, between: impl Fn(f64, f64) -> f64) -> f64 {
        let (least, share) = self.0[0];
        let parts =
            self.0.windows(2).map(|two| (two[1].1 - two[0].1) * between(two[0].0, two[1].0));

        share * between(least, least) + parts.sum::<f64>()
    }
}

/// Checks sizes. Many flows may use one table.
#[derive(Default)]
pub(super) struct SizeChecker {
    /// By their path, their unit, and the bits of the payload that they count in.
    tables: HashMap<(PathBuf, Option<String>, u64), Arc<SizeTable>>,
    pub notes: Vec<String>,
}

impl SizeChecker {
    /// For packets with so many bytes of payload.
    pub fn check(&mut self, size: &Size, payload_bytes: f64) -> Result<Sizes, Diagnostic> {
        let drawn = match *size {
            Size::Fixed(size) => Distribution::Fixed(size),
            Size::Exponential { mean } => Distribution::Exponential { mean },
            Size::Pareto { mean, shape } => Distribution::Pareto { mean, shape },
            Size::Cdf { ref path, unit } => {
                let table = self
                    .table(path, unit, payload_bytes)
                    .map_err(|error| error.inside(Key::top("size")));
                return table.map(Sizes::Table);
            }
        };

        distribution("size", drawn.map(|size| size.packets(payload_bytes))).map(Sizes::Drawn)
    }

    fn table(
        &mut self,
        path: &Path,
        unit: Option<Amount>,
        payload_bytes: f64,
    ) -> Result<Arc<SizeTable>, Diagnostic> {
        let key = (path.to_owned(), unit.map(|unit| unit.to_string()), payload_bytes.to_bits());

        if !self.tables.contains_key(&key) {
            unit.map(|unit| positive("unit", unit.packets(payload_bytes))).transpose()?;
            let document = Document::read_lines(path)?;
            let table = SizeTable(import::size_table(&document, unit, payload_bytes)?);

            self.notes.extend(document.into_notes());
            self.tables.insert(key.clone(), Arc::new(table));
        }

        Ok(Arc::clone(&self.tables[&key]))
    }
}

pub(super) fn distribution(
    field: &'static str,
    distribution: Distribution<f64>,
) -> Result<Distribution<f64>, Diagnostic> {
    positive(field, distribution.mean())?;

    match distribution {
        Distribution::Pareto { shape, .. } if !(shape > 1.0 && shape.is_finite()) => {
            Err(Key::top(field).field("shape").says(
                format!("a Pareto distribution with a `shape` of {shape} has no mean"),
                "give a finite shape above 1; 1.2 to 1.9 is usual",
            ))
        }
        _ => Ok(distribution),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{self, Purpose};

    #[test]
    fn draws_have_the_stated_mean_and_tail() {
        let mut random = random::stream(1, Purpose::Sizes, "test");

        for (distribution, share_above_twice_the_mean) in [
            (Distribution::Exponential { mean: 30.0 }, (-2_f64).exp()),
            (Distribution::Pareto { mean: 30.0, shape: 3.0 }, 1.0 / 27.0),
        ] {
            let draws: Vec<f64> = (0..100_000).map(|_| distribution.draw(&mut random)).collect();
            let mean = draws.iter().sum::<f64>() / 1e5;
            let tail = draws.iter().filter(|&&value| value > 60.0).count() as f64 / 1e5;

            assert!((mean - 30.0).abs() < 0.3, "{mean}");
            assert!((tail - share_above_twice_the_mean).abs() < 0.003, "{tail}");
        }
    }

    #[test]
    fn the_means_are_those_of_the_quantiles() {
        let table =
            Arc::new(SizeTable(vec![(1.0, 0.1), (1.0, 0.5), (1.5, 0.6), (1.7, 0.6), (40.2, 1.0)]));
        let sizes = (0..100_000).map(|step| table.quantile((f64::from(step) + 0.5) / 1e5));
        let [mean, whole] =
            [sizes.clone().sum::<f64>() / 1e5, sizes.map(f64::ceil).sum::<f64>() / 1e5];

        assert!((mean - (0.5 + 0.1 * 1.25 + 0.4 * 20.95)).abs() < 1e-6, "{mean}");
        assert!((Sizes::Table(table.clone()).mean() - mean).abs() < 1e-6);
        assert!((Sizes::Table(table).mean_whole_packets() - whole).abs() < 1e-3);
    }
}
