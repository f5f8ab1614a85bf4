//! Solves the model by a damped Newton's method over the links that are or should be full.
//!
//! The damping shrinks with the error. Steps are therefore never much longer than a round trip,
//! even along a direction in which no rate changes, and convergence is still quadratic.

use faer::Col;
use faer::prelude::Solve;
use faer::sparse::{SparseColMat, SymbolicSparseColMat};

use super::model::Model;

/// The largest overload of any link, or underload of one that has a queue.
const TOLERANCE: f64 = 1e-11;
const MOST_ITERATIONS: u64 = 300;

const DAMPING: f64 = 0.1;
/// The damping grows fourfold after so many steps that do not halve the error.
const PATIENCE: u32 = 6;
/// How often a step may be worked out again, without the links whose waits it takes below zero.
const MOST_PASSES: usize = 3;

#[derive(Debug, Clone, Copy)]
pub(super) struct Effort {
    pub iterations: u64,
    /// If it did not converge.
    pub remaining_error: Option<f64>,
}

/// Starts from the model's present waits.
pub(super) fn solve(model: &mut Model) -> Effort {
    solve_within(model, MOST_ITERATIONS)
}

fn solve_within(model: &mut Model, most_iterations: u64) -> Effort {
    let (mut damping, mut best, mut stalls) = (DAMPING, f64::INFINITY, 0);
    let mut iterations = 0;

    loop {
        let error = model.evaluate();
        if error <= TOLERANCE || iterations == most_iterations {
            return Effort { iterations, remaining_error: (error > TOLERANCE).then_some(error) };
        }

        if error < best / 2.0 {
            (best, stalls) = (error, 0);
        } else if stalls == PATIENCE {
            (damping, best, stalls) = (4.0 * damping, error, 0);
        } else {
            stalls += 1;
        }

        step(model, (damping * error.min(1.0)).min(1.0));
        iterations += 1;
    }
}

fn step(model: &mut Model, damping: f64) {
    let is_free = |&link: &usize| model.links[link].wait > 0.0 || model.links[link].excess() > 0.0;
    let mut free: Vec<usize> = (0..model.links.len()).filter(is_free).collect();
    let mut emptied = Vec::new();

    for pass in 1..=MOST_PASSES {
        let Some(changes) = System::new(model, &free).solve(damping, &emptied) else { return };
        let waits = free
            .iter()
            .zip(changes.iter())
            .map(|(&link, change)| (link, model.links[link].wait + change));
        let (kept, lost): (Vec<_>, Vec<_>) = waits.partition(|(_, wait)| *wait > 0.0);

        emptied.extend(lost.iter().map(|(link, _)| *link));
        if lost.is_empty() || kept.is_empty() || pass == MOST_PASSES {
            kept.into_iter().for_each(|(link, wait)| model.links[link].wait = wait);
            break;
        }
        free = kept.into_iter().map(|(link, _)| link).collect();
    }

    emptied.into_iter().for_each(|link| model.links[link].wait = 0.0);
}

/// The equations of one step: a row and a column for each free link.
struct System<'a> {
    model: &'a Model,
    free: &'a [usize],
    /// Each link's row and busier direction, if it is free.
    rows: Vec<Option<(usize, usize)>>,
}

impl<'a> System<'a> {
    fn new(model: &'a Model, free: &'a [usize]) -> Self {
        let mut rows = vec![None; model.links.len()];
        for (row, &link) in free.iter().enumerate() {
            rows[link] = Some((row, model.links[link].busier_side()));
        }

        Self { model, free, rows }
    }

    /// By how much each row's load falls for each second of wait at `link`, stream by stream.
    fn for_each_effect(&self, link: usize, mut add: impl FnMut(usize, f64)) {
        for &index in &self.model.links[link].streams {
            let stream = &self.model.streams[index as usize];
            let slowing = stream.rate() / stream.round_trip;

            for crossing in self.model.crossings(index as usize) {
                if let Some((row, side)) = self.rows[crossing.link] {
                    add(row, slowing * crossing.loads[side]);
                }
            }
        }
    }

    fn matrix(&self, damping: f64) -> SparseColMat<usize, f64> {
        let size = self.free.len();
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut column = vec![0.0; size];

        for (index, &link) in self.free.iter().enumerate() {
            let first = rows.len();
            self.for_each_effect(link, |row, effect| {
                if column[row] == 0.0 && effect > 0.0 {
                    rows.push(row);
                }
                column[row] += effect;
            });

            column[index] *= 1.0 + damping;
            rows[first..].sort_unstable();
            values.extend(rows[first..].iter().map(|&row| std::mem::take(&mut column[row])));
            starts.push(rows.len());
        }

        SparseColMat::new(SymbolicSparseColMat::new_checked(size, size, starts, None, rows), values)
    }

    /// The changes of the free links' waits, given that the `emptied` ones lose theirs.
    fn solve(&self, damping: f64, emptied: &[usize]) -> Option<Col<f64>> {
        // The equation is in the inverse of the load, which for one link is linear in its wait.
        let mut surplus = Col::from_fn(self.free.len(), |row| {
            let link = &self.model.links[self.free[row]];
            link.loads[link.busier_side()] * link.excess()
        });
        for &link in emptied {
            let wait = self.model.links[link].wait;
            self.for_each_effect(link, |row, effect| surplus[row] += effect * wait);
        }

        let changes = self.matrix(damping).sp_lu().ok()?.solve(surplus);
        changes.is_all_finite().then_some(changes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::simple::accounts::Accounts;
    use crate::{Network, Recording, models};

    #[test]
    fn a_solver_that_runs_out_of_steps_says_so() {
        let network = Network::from_file(&models::find("yang_network").unwrap().file()).unwrap();
        let accounts = Accounts::new(&network, &Recording::Nothing).unwrap();
        let mut model = Model::new(&network, &accounts.streams);
        model.streams.iter_mut().for_each(|stream| stream.packets = 20.0);

        assert!(solve_within(&mut model, 1).remaining_error > Some(1e-3));
        assert_eq!(solve(&mut model).remaining_error, None);
    }
}
