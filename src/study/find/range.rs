//! The values among which a search chooses.

use crate::diagnostic::{Diagnostic, Error};
use crate::import::split_unit;
use crate::network::Network;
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

    // An end may take its unit from the other.
    let ends = range.split_once("..").filter(|_| !range.contains([',', ':']));
    let ends = ends.filter(|_| Axis::parse(key, &format!("{range}:lin2")).is_ok());
    let ends = ends.and_then(|(from, to)| split_unit(from.trim()).zip(split_unit(to.trim())));
    let ((first, first_unit), (number, unit)) =
        ends.ok_or_else(|| refusal("does not have two ends of one kind"))?;

    let ends = [
        format!("{first}{}", if first_unit.is_empty() { unit } else { first_unit }),
        format!("{number}{unit}"),
    ];
    let [low, high] = ends.each_ref().map(|end| in_base_unit(end).map_or(0.0, |(_, size)| size));
    if low < 0.0 {
        return Err(refusal("begins below zero"));
    }
    if high <= low {
        return Err(refusal("does not rise"));
    }
    if low > 0.0 && high / low > WIDEST {
        return Err(refusal("spans more than 15 powers of ten"));
    }

    let takes = |value| file.clone().set(key, value).is_ok();
    let is_count = unit.is_empty() && takes("1") && !takes("1.5");

    let (zero, first, ratio) = match low {
        0.0 if is_count || unit == "pkt" => (format!("{},", ends[0]), format!("1{unit}"), number),
        0.0 => {
            (format!("{},", ends[0]), format!("{:e}{unit}", number * ABOVE_ZERO), 1.0 / ABOVE_ZERO)
        }
        _ => (String::new(), ends[0].clone(), high / low),
    };
    let count = (ratio.ln() / STEP).ceil().max(1.0) + 1.0;

    let mut axis =
        Axis::parse(key, &format!("{zero}{first}..{}:log{count}", ends[1]))?.settled(is_count);

    // A range from zero begins with the least value that can be run. If none can, its end will show why.
    let is_invalid = |value: &String| {
        let mut file = file.clone();
        file.set(key, value).and_then(|()| Network::from_file(&file)?.check_engine()).is_err()
    };
    if low == 0.0 && is_invalid(&axis.values[0]) {
        let last = axis.values.len() - 1;
        axis.values.drain(..axis.values[..last].partition_point(is_invalid));
    }
    Ok(axis)
}
