//! Passes all of one train's ACKs to the sender, and gathers the packets that they release.

use std::hint::cold_path;
use std::ops::Range;

use super::endpoints::{Endpoints, Surroundings};
use super::release::Release;
use super::train::{AckClock, AckTimes, Train};
use crate::timestamp::float;
use crate::transport::{AckTiming, Batch, Reaction, Sent, TcpConfig};

/// Hears the `acks` of a `train`, whose head and tail had these `rtts`. Returns what they release,
/// and the time of the last that the sender was waiting for.
#[inline(always)]
pub(super) fn on_train_acks(
    train: &Train,
    acks: AckTimes,
    rtts: [f64; 2],
    ends: &mut Endpoints,
    around: &mut Surroundings,
) -> (Release, f64) {
    let last_ack = acks.end() - acks.seconds / train.packets;
    let timing = AckTiming { times: [acks.start, last_ack], rtts, echo: train.end() };

    let Some(packets) = ends.connection.try_ordinary_round(&timing, around.config, around.random)
    else {
        cold_path();
        let on_acks = if around.config.is_linux() { on_linux_acks } else { on_acks_in_batches };
        return on_acks(train, acks, rtts, ends, &mut around.reborrow());
    };
    if float(packets) >= train.packets && ends.sender().unsent() > 0 {
        return (Release::by_all(float(packets), train.packets), last_ack);
    }

    cold_path();
    let (mut release, sent) = (Release::default(), Sent { packets, has_retransmissions: false });
    add_to(&mut release, sent, [0.0, train.packets], ends, around.config);
    (release, last_ack)
}

/// The same for a Linux sender.
#[inline(never)]
fn on_linux_acks(
    train: &Train,
    acks: AckTimes,
    rtts: [f64; 2],
    ends: &mut Endpoints,
    around: &mut Surroundings,
) -> (Release, f64) {
    if around.path.stream.is_held_back {
        ends.hold_back(train.waits[0].min(train.waits[1]), around);
    }

    let (clock, config, mut last_ack) = (train.ack_clock(acks, rtts), around.config, 0.0);
    let timing = |answered: Range<u64>| {
        let timing = clock.timing(&answered);
        last_ack = timing.times[1];
        timing
    };

    let mut release = Release::default();
    if let Some(packets) = ends.connection.try_linux_round(timing, config, around.random) {
        let sent = Sent { packets, has_retransmissions: false };
        add_to(&mut release, sent, [0.0, train.packets], ends, config);
        follow_ack_timer(train, acks, rtts, &mut release, ends, around);
        return (release, last_ack);
    }

    cold_path();
    (release, last_ack) = on_acks_in_batches(train, acks, rtts, ends, around);

    // RACK's wait for a packet may end before the next train's ACKs come.
    let deadline = ends.sender().reordering_deadline();
    if release.packets > 0.0 && deadline < acks.start + rtts[0] {
        let urgent = ends.on_timer(deadline, around);
        let sent = ends.send(urgent, deadline, config);
        add_to(&mut release, sent, [train.packets - 1.0, train.packets], ends, config);
    }
    (release, last_ack)
}

/// The same for a train in which anything is out of the ordinary.
#[inline(never)]
fn on_acks_in_batches(
    train: &Train,
    acks: AckTimes,
    rtts: [f64; 2],
    ends: &mut Endpoints,
    around: &mut Surroundings,
) -> (Release, f64) {
    let (clock, end) = (train.ack_clock(acks, rtts), train.after());
    let (mut release, mut last_ack) = (Release::default(), 0.0);

    while let Some(batch) = ends.receive(u64::MAX, end, around) {
        if batch.ack.count > 0 && !ends.sender().is_idle() {
            last_ack = on_batch(&batch, &clock, &mut release, ends, around);
        }
    }
    follow_ack_timer(train, acks, rtts, &mut release, ends, around);

    if around.shared.is_crowd {
        ends.connection.shrink();
    }
    (release, last_ack)
}

/// A held ACK goes with the next train's, unless the gap is so long that its timer fires first.
#[inline(always)]
fn follow_ack_timer(
    train: &Train,
    acks: AckTimes,
    rtts: [f64; 2],
    release: &mut Release,
    ends: &mut Endpoints,
    around: &mut Surroundings,
) {
    let is_timer_first = |delay| delay < rtts[0] - acks.seconds;

    if ends.connection.is_holding_ack()
        && release.packets > 0.0
        && around.config.delayed_ack.is_some_and(is_timer_first)
    {
        let timing = train.ack_clock(acks, rtts).timing(&(train.after() - 1..train.after()));
        let urgent = ends.on_ack_timer(timing, around);
        let sent = ends.send(urgent, timing.times[1], around.config);
        add_to(release, sent, [train.packets - 1.0, train.packets], ends, around.config);
    }
}

/// Hears one `batch`, and adds what it allows to the `release`. Returns the time of its last ACK.
#[inline(always)]
fn on_batch(
    batch: &Batch,
    clock: &AckClock,
    release: &mut Release,
    ends: &mut Endpoints,
    around: &mut Surroundings,
) -> f64 {
    let (timing, config) = (clock.timing(&batch.answered()), around.config);

    // This is `Sender::on_ack`, without its guess that other ACKs are rare. Here they are the rule.
    let sender = &mut ends.connection.sender;
    let reaction = if sender.is_ordinary(&batch.ack) {
        sender.on_ordinary_ack(&batch.ack, &timing, config, around.random);
        Reaction::default()
    } else {
        sender.on_any_ack(&batch.ack, &timing, config, around.random)
    };

    let is_fast_retransmit = reaction.is_fast_retransmit;
    let urgent = ends.note(reaction, around.shared);
    let mut sent = ends.send(urgent, timing.times[1], config);
    let [mut from, to] = [batch.numbers.start, batch.numbers.end].map(|end| clock.position(end));

    // That leaves at the first of these ACKs, and the rest once the flight has come down.
    if is_fast_retransmit && to - from > 1.0 {
        release.add(1.0, 0.0, [from, from + 1.0]);
        release.has_retransmissions = true;
        (sent.packets, from) = (sent.packets - 1, from + 1.0);
    }

    add_to(release, sent, [from, to], ends, config);
    timing.times[1]
}

/// Adds what the ACKs between two `positions` have `sent` to a `release`.
#[inline(always)]
fn add_to(
    release: &mut Release,
    sent: Sent,
    positions: [f64; 2],
    ends: &Endpoints,
    config: &TcpConfig,
) {
    if sent.packets == 0 {
        return;
    }

    match ends.sender().is_reducing_in_proportion() && ends.sender().unsent() > 0 {
        true => release.add_evenly(float(sent.packets), positions),
        false => release.add(float(sent.packets), float(ends.unused_room(config)), positions),
    }
    release.has_retransmissions |= sent.has_retransmissions;
}
