//! Means and their uncertainty.

use statrs::distribution::{ContinuousCDF, StudentsT};

pub(super) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Half the width of the 95% confidence interval of the mean. One value gives none.
pub(super) fn margin(values: &[f64]) -> Option<f64> {
    let (count, mean) = (values.len() as f64, mean(values));
    let student = StudentsT::new(0.0, 1.0, count - 1.0).ok()?;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);

    Some(student.inverse_cdf(0.975) * (variance / count).sqrt())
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
