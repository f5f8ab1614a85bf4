//! Checks a flow's source.

use super::sizes::distribution;
use super::{Sender, UnresponsiveSender};
use crate::checks::{at_least_a_packet, not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::limits::BURST;
use crate::scenario::{Source, Tcp};
use crate::transport::congestion::{CongestionControl, CongestionController, Controller, Start};
use crate::transport::{Recovery, TcpConfig};
use crate::units::{Amount, Time};

const LONGEST_ACK_DELAY: f64 = 0.5;

pub(super) fn sender(source: &Source, packet_bytes: f64) -> Result<Sender, Diagnostic> {
    let (rate, periods) = match *source {
        Source::Tcp(tcp) => return tcp_sender(&tcp, packet_bytes).map(Sender::Tcp),
        Source::Constant { rate } => (rate, None),
        Source::OnOff { rate, on, off } => {
            let on = distribution("on", on.map(|time| time.seconds()))?;
            let off = distribution("off", off.map(|time| time.seconds()))?;
            (rate, Some((on, off)))
        }
    };

    let rate = positive("rate", rate.packets_per_second(packet_bytes))?;
    Ok(Sender::Unresponsive(UnresponsiveSender { rate, periods }))
}

fn tcp_sender(tcp: &Tcp, packet_bytes: f64) -> Result<TcpConfig, Diagnostic> {
    let window = |field, amount: Amount| {
        at_least_a_packet(field, positive(field, amount.packets(packet_bytes))?)
    };

    let cap = tcp.max_window.map(|cap| window("max_window", cap)).transpose()?;
    let mut max_window = cap.unwrap_or(f64::INFINITY);

    if let CongestionControl::FixedWindow(fixed) = tcp.cc {
        if window("cc", fixed)? > max_window {
            return Err(Key::top("max_window")
                .says("`max_window` is below the fixed window", "a fixed window needs no cap"));
        }
        max_window = fixed.packets(packet_bytes);
        BURST.check(max_window).map_err(|error| error.inside(Key::top("cc")))?;
    }

    let start =
        Start { cwnd: window("initial_window", tcp.initial_window)?.min(max_window), packet_bytes };
    BURST.check(start.cwnd).map_err(|error| error.inside(Key::top("initial_window")))?;

    let controller =
        Controller::new(tcp.cc, start).map_err(|error| error.inside(Key::top("cc")))?;

    if controller.needs().delivery_rate && tcp.recovery != Recovery::Sack {
        return Err(Key::top("recovery").says(
            "this controller measures its rate of delivery, which takes selective acknowledgements",
            "use `recovery: Sack`",
        ));
    }

    let min_rto = not_negative("min_rto", tcp.min_rto.seconds())?;
    Ok(TcpConfig {
        recovery: tcp.recovery,
        max_window,
        ecn: tcp.ecn,
        limited_transmit: tcp.limited_transmit,
        delayed_ack: tcp.delayed_ack.map(ack_delay).transpose()?,
        ..TcpConfig::new(controller, min_rto)
    })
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
