//! Means and their uncertainty.

use std::cell::RefCell;
use std::collections::HashMap;

use statrs::distribution::{ContinuousCDF, StudentsT};

pub(super) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Half the width of the 95% confidence interval of the mean. One value gives none.
pub(super) fn margin(values: &[f64]) -> Option<f64> {
    let (count, mean) = (values.len() as f64, mean(values));
    let quantile = students_quantile(values.len().checked_sub(1).filter(|&freedom| freedom > 0)?);
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);

    Some(quantile * (variance / count).sqrt())
}

/// It is found by a search, and a study asks for the same one again and again.
fn students_quantile(freedom: usize) -> f64 {
    thread_local!(static KNOWN: RefCell<HashMap<usize, f64>> = RefCell::default());

    let find =
        || StudentsT::new(0.0, 1.0, freedom as f64).map_or(f64::INFINITY, |t| t.inverse_cdf(0.975));
    KNOWN.with_borrow_mut(|known| *known.entry(freedom).or_insert_with(find))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_margin_follows_students_table() {
        // The standard error is √(2.5 / 5), and t is 2.776 for four degrees of freedom.
        assert!(
            (margin(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap() - 2.776 * 0.5_f64.sqrt()).abs() < 1e-3
        );
        assert_eq!(margin(&[1.0]), None);
    }
}
