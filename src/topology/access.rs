//! An access network: subscribers with a plan each, behind one shared link.
//!
//! ```text
//!                          uplink            line0         lan0
//!     server ──── core ═══════════ access0 ─┬───── home0 ────── sub0
//!                                           └───── home1 ────── sub1
//! ```
//!
//! Each host has a router before the first link that can fill. Linux would hold a sender back at its
//! own link, and that buffer would never overflow.

use super::Blueprint;
use super::shapes::{ACCESS_SPEED_UP, kind};
use crate::checks::{not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::import::Vertex;
use crate::limits::LINKS;
use crate::scenario::{Access, Limiter, Link, Queue, Reverse, TokenBucket};
use crate::units::{Amount, Buffer, Rate, Time};

const USUAL_BURST_SECONDS: f64 = 0.01;
const LEAST_USUAL_BURST: f64 = 2.0;
/// Paced senders in slow start reach thrice their lines' rates. The server's link carries more, and so
/// never queues.
const SERVER_SPEED_UP: f64 = 4.0;

pub(super) fn generate(shape: &Access, packet_bytes: f64) -> Result<Blueprint, Diagnostic> {
    let trees = shape.trees.unwrap_or(1);
    let subscribers =
        positive("subscribers", shape.subscribers.into())? * positive("trees", trees.into())?;
    LINKS.check(2.0 * subscribers + f64::from(trees) + 1.0)?;
    not_negative("delay", shape.delay.seconds())?;

    let ((line, line_rate), uplink) = (line(shape, packet_bytes)?, uplink(shape)?);
    let unlimited = |rate, delay| kind(rate, delay, Buffer::Unlimited, Queue::DropTail);
    let lan = unlimited(line_rate, Time::default());

    let mut plan = Blueprint::default();
    plan.nodes
        .extend([Vertex::named("server"), Vertex { is_switch: true, ..Vertex::named("core") }]);
    let hosts = plan.add_hosts("sub", subscribers as u32);
    let (homes, heads) =
        (plan.add_switches("home", subscribers as u32), plan.add_switches("access", trees));
    let named = |name: String, like: &Link| Link { name: Some(name), ..like.clone() };

    for (number, head) in heads.iter().enumerate() {
        let name = if trees == 1 { "uplink".into() } else { format!("uplink{number}") };
        plan.join("core", head, &named(name, &uplink));
    }
    for (number, home) in homes.iter().enumerate() {
        let head = &heads[number / shape.subscribers as usize];
        plan.join(head, home, &named(format!("line{number}"), &line));
    }
    for (number, (home, host)) in homes.iter().zip(&hosts).enumerate() {
        plan.join(home, host, &named(format!("lan{number}"), &lan));
    }

    let internet = unlimited(line_rate.times(SERVER_SPEED_UP * subscribers), shape.delay);
    plan.join("server", "core", &named("internet".into(), &internet));

    Ok(Blueprint { sides: Some([vec!["server".into()], hosts]), ..plan })
}

fn uplink(shape: &Access) -> Result<Link, Diagnostic> {
    let up_rate = shape.up_rate.unwrap_or(shape.rate);
    positive("rate", shape.rate.packets_per_second(1.0))?;
    positive("up_rate", up_rate.packets_per_second(1.0))?;

    Ok(Link {
        classes: shape.classes.clone(),
        reverse: Some(Reverse { rate: Some(up_rate.into()), ..Reverse::default() }),
        ..kind(shape.rate, Time::default(), shape.shared_buffer, shape.shared_queue)
    })
}

/// A subscriber's line, and its own rate.
fn line(shape: &Access, packet_bytes: f64) -> Result<(Link, Rate), Diagnostic> {
    let up_plan = shape.up_plan.unwrap_or(shape.plan);
    let packets = |rate: Rate| rate.packets_per_second(packet_bytes);
    let (down, up) = (
        bucket("plan", shape.plan, shape, packet_bytes)?,
        bucket("up_plan", up_plan, shape, packet_bytes)?,
    );

    let faster = if packets(up_plan) > packets(shape.plan) { up_plan } else { shape.plan };
    let rate = shape.line_rate.unwrap_or(faster.times(ACCESS_SPEED_UP));
    if positive("line_rate", packets(rate))? < packets(faster) {
        return Err(Key::top("line_rate").says(
            format!("a line of {rate} cannot carry a plan of {faster}"),
            "raise `line_rate`, or leave it out",
        ));
    }

    let [policers, shapers] = match shape.limiter {
        Limiter::Policer => [[Some(down), Some(up)], [None; 2]],
        Limiter::Shaper => [[None; 2], [Some(down), Some(up)]],
    };
    let link = Link {
        policer: policers[0],
        shaper: shapers[0],
        classes: shape.classes.clone(),
        reverse: Some(Reverse { policer: policers[1], shaper: shapers[1], ..Reverse::default() }),
        ..kind(rate, Time::default(), shape.buffer, shape.queue)
    };
    Ok((link, rate))
}

/// The bucket for the plan with this `rate`, which the `field` gives.
fn bucket(
    field: &'static str,
    rate: Rate,
    shape: &Access,
    packet_bytes: f64,
) -> Result<TokenBucket, Diagnostic> {
    let packets = positive(field, rate.packets_per_second(packet_bytes))?;
    let usual = Amount::Packets((USUAL_BURST_SECONDS * packets).max(LEAST_USUAL_BURST));
    let bucket = TokenBucket::new(rate, shape.burst.unwrap_or(Buffer::Amount(usual)));

    bucket.in_packets(packet_bytes).map(|_| bucket)
}
