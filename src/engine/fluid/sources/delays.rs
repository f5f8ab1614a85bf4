//! Samples the delays that a stream's packets meet.

use super::member::Member;
use crate::engine::fluid::plane::{DataPlane, Hop, Path};
use crate::outcome::{Countdown, Recorder, Trip};
use crate::random::hash;

/// Datagrams that come and go between two probes are sampled as they end, until their flow has so many
/// samples. Those count for next to nothing beside a probe's.
const FEW_SAMPLES: usize = 64;
const NEXT_TO_NOTHING: f64 = 1e-6;

/// Samples one packet of the train whose ACKs a `member` is about to hear.
#[inline(never)]
pub(super) fn of_train(
    member: &Member,
    path: Path,
    countdown: &mut Countdown,
    recorder: &mut Recorder,
) {
    let Some([head, tail]) = member.round_trips(&path) else { return };
    let (group, round_trip) = (path.stream.group, head + (tail - head) * draw(path.now, 0));

    recorder.add_delay(
        group,
        Trip::OneWay,
        path.now,
        path.one_way_part(round_trip),
        countdown.passed(),
    );
    recorder.sample_delay(group, Trip::Round, path.now, round_trip, countdown);
}

/// Samples the datagram that enters the stream with this `index` `now`, for so many `packets`.
pub(super) fn of_datagrams(
    index: u32,
    now: f64,
    packets: f64,
    plane: &DataPlane,
    recorder: &mut Recorder,
) {
    let (stream, turn) =
        (&plane.streams[index as usize], plane.sinks[index as usize].turn.as_deref());
    if stream.is_cut {
        return;
    }

    let waits = |hops: &[Hop]| hops.iter().map(|hop| wait(hop, now, plane)).sum::<f64>();
    let (out, back) = stream.hops.split_at(turn.map_or(stream.hops.len(), |turn| turn.hops));
    let (out, back) = (waits(out), waits(back));
    let whole = stream.one_way_time + out + back;

    recorder.plot_delay(stream.group, now, whole);
    match turn {
        None => recorder.add_delay(stream.group, Trip::OneWay, now, whole, packets),
        Some(turn) => {
            recorder.add_delay(stream.group, Trip::OneWay, now, turn.delay + out, packets);
            recorder.add_delay(stream.group, Trip::Round, now, whole, packets);
        }
    }
}

/// Samples the last datagram of a sender on this `path`, if its flow has too few samples.
pub(super) fn of_brief_datagrams(path: &Path, recorder: &mut Recorder) {
    let stream = path.stream;

    if !stream.is_cut && recorder.delay_samples(stream.group) < FEW_SAMPLES {
        recorder.add_delay(
            stream.group,
            Trip::OneWay,
            path.now,
            stream.one_way_time + path.wait(),
            NEXT_TO_NOTHING,
        );
    }
}

/// What a datagram waits at a `hop`. Where it passes other queues, it still waits for the packet that is
/// being sent, which fluid does not show.
fn wait(hop: &Hop, now: f64, plane: &DataPlane) -> f64 {
    let port = &plane.ports[hop.at.port as usize];
    let (mut passed, mut ahead) = (0.0, 0.0);
    for (index, own) in plane.with_siblings(hop.at.port) {
        match own.busy_share() {
            (share, is_fair) if is_fair || index != hop.at.port => passed += share,
            (share, _) => ahead += share,
        }
    }

    // The time that its own FIFO takes is in its wait already. In the rest, the link is this busy.
    let busy = if passed > 0.0 { passed / f64::max(1.0 - ahead, passed) } else { 0.0 };
    let chance = draw(now, hop.at.port.into());
    let rest = if chance < busy { chance / busy * port.link().least_packet_time() } else { 0.0 };
    port.wait_at(now, now, |_| Some(hop.at.inlet)) + rest
}

/// A number from zero to one that depends only on a `time` and a `key`, and so disturbs no other draw.
fn draw(time: f64, key: u64) -> f64 {
    (hash(time.to_bits(), key) >> 11) as f64 / (1_u64 << 53) as f64
}
