//! The numbering of a sweep's points.

use super::Axis;
use crate::text::excerpt;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Grid {
    pub axes: Vec<Axis>,
    pub seeds: u32,
}

impl Grid {
    pub fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    pub fn runs(&self) -> usize {
        self.points() * self.seeds as usize
    }

    pub fn values(&self, point: usize) -> Vec<&str> {
        values(&self.axes, point)
    }

    /// As `KEY=VALUE`, for a message.
    pub fn describe(&self, point: usize) -> String {
        let assignments = self.axes.iter().zip(self.values(point));

        assignments
            .map(|(axis, value)| format!("{}={}", excerpt(&axis.key), excerpt(value)))
            .collect::<Vec<_>>()
            .join(" ")
    }
}

/// A point's index on each axis.
pub(super) fn indices(axes: &[Axis], mut point: usize) -> Vec<usize> {
    let mut indices = vec![0; axes.len()];

    for (index, axis) in indices.iter_mut().zip(axes).rev() {
        (*index, point) = (point % axis.values.len(), point / axis.values.len());
    }
    indices
}

pub(super) fn values(axes: &[Axis], point: usize) -> Vec<&str> {
    axes.iter().zip(indices(axes, point)).map(|(axis, index)| axis.values[index].as_str()).collect()
}
