//! Checks a flow's source.

use super::sizes::distribution;
use super::{Sender, UnresponsiveSender};
use crate::checks::{at_least_a_packet, not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::limits::BURST;
use crate::scenario::{RateControl, Roce, Source, Tcp};
use crate::transport::congestion::{
    CongestionControl, CongestionController, Controller, Needs, Start,
};
use crate::transport::roce::RoceConfig;
use crate::transport::{INITIAL_RTO, Recovery, Stack, TcpConfig};
use crate::units::{Amount, Rate, Time};

const LONGEST_ACK_DELAY: f64 = 0.5;

/// A source that names no `stack` has this one. Packets have so many bytes, and so many of payload.
pub(super) fn sender(
    source: &Source,
    stack: Stack,
    sizes @ [packet_bytes, _]: [f64; 2],
) -> Result<Sender, Diagnostic> {
    let size_of = |field, size: Option<Amount>| {
        size.map_or(Ok(1.0), |own| datagram_size(field, own, packet_bytes))
    };
    // A rate in packets counts the source's own.
    let rate_of = |rate: Rate, size: f64| {
        positive("rate", rate.packets_per_second(size * packet_bytes) * size)
    };

    let sender = match *source {
        Source::Tcp(tcp) => {
            return tcp_sender(&tcp, tcp.stack.unwrap_or(stack), sizes).map(Sender::Tcp);
        }
        Source::Roce(Roce { cc: RateControl::Dcqcn(dcqcn), timeout }) => {
            let dcqcn = dcqcn.build(packet_bytes).map_err(|error| error.inside(Key::top("cc")))?;
            return Ok(Sender::Roce(RoceConfig {
                dcqcn,
                timeout: positive("timeout", timeout.seconds())?,
            }));
        }
        Source::Constant { rate, packet_size } => {
            let size = size_of("packet_size", packet_size)?;
            UnresponsiveSender { rate: rate_of(rate, size)?, size, periods: None }
        }
        Source::OnOff { rate, on, off, packet_size } => {
            let on = distribution("on", on.map(|time| time.seconds()))?;
            let off = distribution("off", off.map(|time| time.seconds()))?;
            let size = size_of("packet_size", packet_size)?;
            UnresponsiveSender { rate: rate_of(rate, size)?, size, periods: Some((on, off)) }
        }
        Source::Ping { interval, size } => {
            let size = size_of("size", Some(size))?;
            UnresponsiveSender {
                rate: size / positive("interval", interval.seconds())?,
                size,
                periods: None,
            }
        }
    };

    Ok(Sender::Unresponsive(sender))
}

/// In the scenario's packets, which have so many bytes.
fn datagram_size(field: &'static str, size: Amount, packet_bytes: f64) -> Result<f64, Diagnostic> {
    let packets = positive(field, size.packets(packet_bytes))?;

    match packets * packet_bytes {
        ..1.0 => {
            Err(Key::top(field)
                .says(format!("a packet of {size} is under a byte"), "check its unit"))
        }
        _ if packets > 1.0 => Err(Key::top(field).says(
            format!(
                "a packet of {size} is larger than the scenario's, which have {packet_bytes} B"
            ),
            "raise the scenario's `packet_size`, or send smaller ones",
        )),
        _ => Ok(packets),
    }
}

fn tcp_sender(
    tcp: &Tcp,
    stack: Stack,
    [packet_bytes, payload_bytes]: [f64; 2],
) -> Result<TcpConfig, Diagnostic> {
    // Linux counts whole packets, and would never reach a cap that ends in a fraction.
    let [cwnd, max_window] = match stack {
        Stack::Classic => windows(tcp, payload_bytes)?,
        Stack::Linux => windows(tcp, payload_bytes)?.map(f64::floor),
    };
    let max_rate =
        tcp.max_rate.map(|rate| positive("max_rate", rate.packets_per_second(payload_bytes)));
    let max_rate = max_rate.transpose()?;

    // As in Linux, a cap on the rate turns pacing on.
    let paces_window = tcp.pacing.unwrap_or(stack == Stack::Linux && max_rate.is_some());
    let start = Start { cwnd, packet_bytes: payload_bytes, stack, is_paced: paces_window };
    let controller =
        Controller::new(tcp.cc, start).map_err(|error| error.inside(Key::top("cc")))?;
    check_choices(tcp, stack, controller.needs())?;

    let min_rto = not_negative("min_rto", tcp.min_rto.seconds())?;
    let mut usual = match stack {
        Stack::Classic => TcpConfig::new(controller, min_rto),
        Stack::Linux => TcpConfig::linux(controller, positive("min_rto", min_rto)?),
    };
    if tcp.first_rto.seconds() != INITIAL_RTO {
        usual.rto.first = positive("first_rto", tcp.first_rto.seconds())?;
    }

    Ok(TcpConfig {
        recovery: tcp.recovery,
        limited_transmit: tcp.limited_transmit,
        is_paced: usual.is_paced || paces_window || max_rate.is_some(),
        paces_window: paces_window || usual.needs.pacing,
        max_rate: max_rate.unwrap_or(f64::INFINITY),
        max_window,
        ecn: tcp.ecn || usual.needs.l4s,
        delayed_ack: tcp.delayed_ack.map(ack_delay).transpose()?.or(usual.delayed_ack),
        has_handshake: tcp.handshake,
        packet_bytes,
        ..usual
    })
}

/// The first window and the largest, in packets.
fn windows(tcp: &Tcp, payload_bytes: f64) -> Result<[f64; 2], Diagnostic> {
    let window = |field, amount: Amount| {
        at_least_a_packet(field, positive(field, amount.packets(payload_bytes))?)
    };

    let cap = tcp.max_window.map(|cap| window("max_window", cap)).transpose()?;
    let mut max_window = cap.unwrap_or(f64::INFINITY);

    if let CongestionControl::FixedWindow(fixed) = tcp.cc {
        if window("cc", fixed)? > max_window {
            return Err(Key::top("max_window")
                .says("`max_window` is below the fixed window", "a fixed window needs no cap"));
        }
        max_window = fixed.packets(payload_bytes);
        BURST.check(max_window).map_err(|error| error.inside(Key::top("cc")))?;
    }

    let first = window("initial_window", tcp.initial_window)?.min(max_window);
    BURST.check(first).map_err(|error| error.inside(Key::top("initial_window")))?;
    Ok([first, max_window])
}

/// Refuses the settings that the `stack`, or a controller with these `needs`, rules out.
fn check_choices(tcp: &Tcp, stack: Stack, needs: Needs) -> Result<(), Diagnostic> {
    let (is_linux, lacks_sack) = (stack == Stack::Linux, tcp.recovery != Recovery::Sack);

    if needs.delivery_rate && lacks_sack {
        return Err(Key::top("recovery").says(
            "this controller measures its rate of delivery, which takes selective acknowledgements",
            "use `recovery: Sack`",
        ));
    }
    if needs.pacing && tcp.pacing == Some(false) {
        return Err(Key::top("pacing")
            .says("this controller steers by its rate, so it must pace", "leave `pacing` out"));
    }

    let classic_only = [("recovery", lacks_sack), ("limited_transmit", !tcp.limited_transmit)];
    match classic_only.into_iter().find(|(_, is_changed)| is_linux && *is_changed) {
        None => Ok(()),
        Some((field, _)) => Err(Key::top(field).says(
            format!(
                "the Linux stack always recovers by RACK and PRR, so `{field}` cannot be chosen"
            ),
            "leave it out, or give this source `stack: Classic`",
        )),
    }
}

fn ack_delay(delay: Time) -> Result<f64, Diagnostic> {
    if positive("delayed_ack", delay.seconds())? > LONGEST_ACK_DELAY {
        return Err(Key::top("delayed_ack").says(
            format!("an ACK may wait at most 500 ms (RFC 5681), and this is {delay}"),
            "Linux waits from 40 to 200 ms",
        ));
    }

    Ok(delay.seconds())
}
