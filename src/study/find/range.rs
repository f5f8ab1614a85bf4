//! The values among which a search chooses.

use crate::diagnostic::{Diagnostic, Error};
use crate::scenario::ScenarioFile;
use crate::study::Axis;
use crate::study::sweep::in_base_unit;
use crate::text::excerpt;

/// Each value is higher than the last by this share.
const STEP: f64 = 0.004;
/// A range from zero goes on from this share of its end.
const ABOVE_ZERO: f64 = 1e-6;
const WIDEST: f64 = 1e15;

/// From the least up.
pub(super) fn candidates(file: &ScenarioFile, key: &str, range: &str) -> Result<Axis, Error> {
    let refusal = |cause: &str| {
        let help =
            "write a range such as `10Mbps..1Gbps` or `1..64`, from the lower end to the higher";
        Error::from(Diagnostic::new(format!("the range `{}` {cause}", excerpt(range)), help))
    };

    let ends = Some(range).filter(|own| own.contains("..") && !own.contains([',', ':']));
    let ends = ends.and_then(|range| Axis::parse(key, &format!("{range}:lin2")).ok());
    let ends = ends.ok_or_else(|| refusal("does not have two ends of one kind"))?.values;
    let sizes = ends.iter().filter_map(|end| in_base_unit(end)).map(|(_, size)| size);

    let [low @ (0.0..), high] = sizes.collect::<Vec<_>>()[..] else {
        return Err(refusal("is empty, or below zero"));
    };
    if high <= low {
        return Err(refusal("does not rise"));
    }
    if low > 0.0 && high / low > WIDEST {
        return Err(refusal("spans more than 15 powers of ten"));
    }

    let takes = |value| file.clone().set(key, value).is_ok();
    let (number, unit) = crate::import::split_unit(&ends[1]).unwrap_or((high, ""));
    let is_count = unit.is_empty() && takes("1") && !takes("1.5");

    let (zero, first, ratio) = match low {
        0.0 if is_count || unit == "pkt" => (format!("{},", ends[0]), format!("1{unit}"), number),
        0.0 => {
            (format!("{},", ends[0]), format!("{:e}{unit}", number * ABOVE_ZERO), 1.0 / ABOVE_ZERO)
        }
        _ => (String::new(), ends[0].clone(), high / low),
    };
    let count = (ratio.ln() / STEP).ceil().max(1.0) + 1.0;

    let axis = Axis::parse(key, &format!("{zero}{first}..{}:log{count}", ends[1]))?;
    Ok(axis.settled(is_count))
}
