//! How long the packet engine would take over what the fluid engine has run.

use super::Totals;
use crate::network::Network;
use crate::units::rounded;

/// The packet engine's CPU time for one packet or ACK on one link. It is the median of the reference
/// cases, and docs/reference/engines/README.md gives their range. A constant keeps `Auto`'s choice repeatable.
const SECONDS_PER_HOP: f64 = 50e-9;

/// For the whole scenario, even if the fluid run was cut short.
pub(super) fn seconds(totals: &Totals, network: &Network) -> f64 {
    let hops = (totals.warmup_packet_hops + totals.packet_hops(network)) * network.sample_weight();
    let share_done =
        if network.has_auto_duration() { 1.0 } else { totals.reached / network.span.limit };

    if hops > 0.0 { SECONDS_PER_HOP * hops / share_done } else { 0.0 }
}

/// As in `about 30 s`. The estimate is good for one digit, and no run takes much under 1 ms.
pub(super) fn in_words(seconds: f64) -> String {
    let (unit, length) = match seconds {
        ..1.0 => ("ms", 1e-3),
        ..60.0 => ("s", 1.0),
        ..3600.0 => ("min", 60.0),
        _ => ("h", 3600.0),
    };
    let count = seconds / length;
    let step = 10_f64.powf(count.max(1.0).log10().floor());

    format!("about {} {unit}", rounded((count / step).round().max(1.0) * step, 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_has_one_digit_and_a_fitting_unit() {
        assert_eq!(
            [0.0342, 2.7, 34.0, 1234.0, 9000.0 * 40.0].map(in_words),
            ["about 30 ms", "about 3 s", "about 30 s", "about 20 min", "about 100 h"]
        );
    }
}
