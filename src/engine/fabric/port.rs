//! One direction of a link: a FIFO of fluid, whose output changes only when its head does.

use rand::RngExt;
use smallvec::SmallVec;

use super::event::{Alarm, Context, Event, after};
use super::fifo::Fifo;
use super::lanes::{Lanes, NONE};
use super::marker::{Marker, poisson, round};
use super::pauses::Pauses;
use crate::network::{self, Network, PortId};
use crate::outcome::{PortTotals, Recorder, Waits};
use crate::queueing::aqm::RampAqm;
use crate::random::{self, Purpose, Random};

/// A smaller volume is only rounding.
const SPECK: f64 = 1e-7;
/// A slice takes in changes for the time of so many packets for each lane, and at least for the second
/// number. A port then costs less than its packets would, however many lanes it has.
const SLICE_PACKETS: [f64; 2] = [4.0, 8.0];
/// ACKs leave data at least this share of a link.
const LEAST_FOR_DATA: f64 = 0.1;
/// Their load is known only to within this share of a link, so no smaller excess makes a queue.
pub(super) const ACK_TOLERANCE: f64 = 0.003;

/// The fields keep this order, so that a change that passes a port with no queue touches few cache lines.
#[repr(C, align(64))]
pub(super) struct Port<'a> {
    /// Whether it has yet to settle a change, and its slope before that.
    pub is_dirty: bool,
    is_recorded: bool,
    pub id: PortId,
    pub counted_slope: f64,
    /// All that is offered, the share of that which it accepts, and what leaves.
    pub input: f64,
    accepted: f64,
    output: f64,
    /// The backlog at the time `since`.
    pub backlog: f64,
    since: f64,
    /// Its link's present rate, and the share of packets that the link does not lose.
    pub rate: f64,
    pub survival: f64,
    /// What ACKs take of it. They go ahead of data.
    pub ack_load: f64,
    /// The most that may wait.
    pub limit: f64,
    /// Without a slice, each lane's output over its input. With one, this is not a number.
    factor: f64,
    /// See `Lane::settle`.
    clocks: [f64; 3],
    /// Those that have an input, or something in the open slice or to report.
    lanes: SmallVec<[u32; 4]>,
    /// Those whose output may be out of date.
    changed: SmallVec<[u32; 4]>,
    /// Since when it has dropped or marked on arrival what it has yet to report.
    signalling_since: Option<f64>,
    /// A step marks on arrival, and a ramp on departure.
    mark_above: f64,
    marker: Option<Marker>,
    fifo: Fifo,
    pub pauses: Pauses,
    totals: PortTotals,
    waits: Waits,
    pub link: &'a network::Port,
    /// It reports marks and drops at most once in this time.
    tick: f64,
    ack_size: f64,
    alarm: Alarm,
    random: Option<Box<Random>>,
    seed: u64,
}

/// What settling a port gives its caller to pass on.
#[derive(Default)]
pub(super) struct Findings {
    /// Lanes, with the changes in their outputs.
    pub outputs: Vec<(u32, f64)>,
    /// Lanes, with their marks.
    pub marks: Vec<(u32, u32)>,
    /// Lanes, with the volume that they lost and the whole packets that stand for it.
    pub drops: Vec<(u32, f64, u32)>,
    /// Room to work in.
    parts: Vec<(u32, f64)>,
}

/// What it knows.
impl<'a> Port<'a> {
    pub fn new(network: &'a Network, id: PortId, tick: f64, is_recorded: bool) -> Self {
        let link = network.port(id);

        Self {
            id,
            link,
            rate: link.rate,
            survival: 1.0 - link.loss.map_or(0.0, |loss| loss.chance),
            ack_load: 0.0,
            pauses: Pauses::new(link.latency(1.0)),
            limit: own_limit(link),
            input: 0.0,
            accepted: 1.0,
            output: 0.0,
            backlog: 0.0,
            since: 0.0,
            clocks: [0.0; 3],
            lanes: SmallVec::new(),
            changed: SmallVec::new(),
            fifo: Fifo::default(),
            factor: 1.0,
            marker: link.discipline.ramp().map(Marker::new),
            mark_above: link.discipline.step().unwrap_or(f64::INFINITY),
            signalling_since: None,
            tick: tick.max(1.0 / link.rate),
            ack_size: network.ack_size,
            alarm: Alarm::OFF,
            is_dirty: false,
            counted_slope: 0.0,
            totals: PortTotals::default(),
            waits: Waits::new(network.measured_capacity(id)),
            is_recorded,
            random: None,
            seed: network.scenario().seed,
        }
    }

    /// The rate that is left for data.
    #[inline]
    pub fn capacity(&self) -> f64 {
        if self.pauses.is_on { 0.0 } else { self.rate - self.acks() }
    }

    #[inline]
    pub fn slope(&self) -> f64 {
        self.input * self.accepted - self.output
    }

    #[inline]
    pub fn backlog_at(&self, now: f64) -> f64 {
        (self.backlog + self.slope() * (now - self.since)).max(0.0)
    }

    /// About how long what arrives `now` will wait.
    #[inline]
    pub fn wait(&self, now: f64) -> f64 {
        self.wait_behind(self.backlog_at(now), now)
    }

    /// Whether its data would notice if ACKs took this `load`.
    pub fn is_sensitive_to(&self, load: f64) -> bool {
        self.backlog > 0.0
            || self.input >= (self.rate - load.max(self.ack_load)) * (1.0 - ACK_TOLERANCE)
    }

    pub fn tick(&self) -> f64 {
        self.tick
    }

    pub fn marks_on_departure(&self) -> bool {
        self.marker.is_some()
    }

    pub fn lanes(&self) -> &[u32] {
        &self.lanes
    }

    #[inline]
    fn acks(&self) -> f64 {
        self.ack_load.min((1.0 - LEAST_FOR_DATA) * self.rate)
    }

    #[inline]
    fn wait_behind(&self, backlog: f64, now: f64) -> f64 {
        let rate = if self.rate > 0.0 { self.rate - self.acks() } else { self.link.rate };

        if backlog > 0.0 { backlog / rate / self.pauses.duty(now) } else { 0.0 }
    }

    /// The least volume that the clock can tell from none `now`.
    #[inline]
    fn speck(&self, now: f64) -> f64 {
        SPECK + 4.0 * f64::EPSILON * now * self.rate
    }
}

/// How time and its inputs change it.
impl Port<'_> {
    /// Brings its volumes up to `now`, which must be done before any rate changes.
    #[inline]
    pub fn advance(&mut self, now: f64, recorder: &mut Recorder) {
        if now > self.since {
            self.advance_over(now, recorder);
        }
    }

    fn advance_over(&mut self, now: f64, recorder: &mut Recorder) {
        let (start, before) = (std::mem::replace(&mut self.since, now), self.backlog);
        let (seconds, sending) = (now - start, (self.output + self.acks()).min(self.rate));
        let (arrived, left) = (self.input * self.accepted * seconds, self.output * seconds);
        debug_assert!(
            self.output <= self.rate * (1.0 + 1e-9),
            "`{}` exceeds its rate",
            self.link.name
        );

        self.clocks[0] += self.accepted * seconds;
        self.clocks[1] += (1.0 - self.accepted) * seconds;
        self.totals.sent += sending * seconds;
        if self.survival < 1.0 {
            self.totals.dropped += (1.0 - self.survival) * self.ack_load * seconds / self.ack_size;
        }
        self.totals.paused += if self.pauses.is_on { seconds } else { 0.0 };

        if before > 0.0 || arrived > left {
            self.fifo.pass(arrived, left);
            debug_assert!(
                before + arrived - left > -1e3 * self.speck(now),
                "`{}` sent what it lacked",
                self.link.name
            );

            self.backlog = (before + arrived - left).max(0.0);
            self.totals.queue_integral += (before + self.backlog) / 2.0 * seconds;
            self.totals.longest_queue = self.totals.longest_queue.max(self.backlog).max(before);
            if let Some(marker) = &mut self.marker {
                marker.pass(left, [before, self.backlog]);
            } else if before.max(self.backlog) > self.mark_above {
                let share = RampAqm::step(self.mark_above).mean_probability(before, self.backlog);
                self.clocks[2] += self.accepted * share * seconds;
            }
        }

        if self.totals.sent > self.waits.next {
            let [first, last] =
                [before, self.backlog].map(|backlog| self.wait_behind(backlog, now));
            self.waits
                .pass(sending * seconds, self.totals.sent, |share| first + (last - first) * share);
        }
        if self.is_recorded
            && let Some(tracks) = recorder.link(self.id)
        {
            tracks.queue.ramp(start, now, before, self.backlog);
            tracks.hold_sending(start, now, sending, self.rate);
            tracks.paused.hold(start, now, f64::from(self.pauses.is_on));
        }
    }

    /// Changes the input of the lane with this `index`. Rates under `dust` are only rounding.
    #[inline]
    pub fn change_input(
        &mut self,
        index: u32,
        change: f64,
        dust: f64,
        (lanes, room): (&mut Lanes, &mut Findings),
    ) {
        if !self.fifo.is_empty() {
            self.note_change(lanes, room);
        }

        let lane = &mut lanes[index];
        if lane.place == NONE {
            (lane.place, lane.clocks, lane.queued) = (self.lanes.len() as u32, self.clocks, 0.0);
            self.lanes.push(index);
        }
        lane.settle(self.clocks);

        let add = |rate: f64| if rate + change > dust { rate + change } else { 0.0 };
        (lane.input, self.input) = (add(lane.input), add(self.input));
        self.changed.push(index);
    }

    /// Keeps what waits apart from what is about to come, unless the open slice is too young.
    fn note_change(&mut self, lanes: &mut Lanes, room: &mut Findings) {
        let now = self.since;
        if self.fifo.open <= self.speck(now) {
            self.fifo.opened = now;
            return;
        }

        let packets = (SLICE_PACKETS[0] * self.lanes.len() as f64).max(SLICE_PACKETS[1]);
        if self.fifo.head_volume().is_none() || now - self.fifo.opened >= packets / self.link.rate {
            self.close_slice(lanes, room);
        } else {
            self.fifo.is_mixed = true;
        }
    }

    fn close_slice(&mut self, lanes: &mut Lanes, room: &mut Findings) {
        let is_mixed = self.fifo.is_mixed;
        room.parts.clear();

        for &index in &self.lanes {
            let lane = &mut lanes[index];
            lane.settle(self.clocks);

            let queued = std::mem::take(&mut lane.queued);
            let weight = if is_mixed { queued } else { lane.input };
            room.parts.extend((weight > 0.0).then_some((index, weight)));
        }

        self.fifo.close(&room.parts, self.since, lanes);
        self.forget_idle_lanes(lanes);
    }

    fn forget_idle_lanes(&mut self, lanes: &mut Lanes) {
        for place in (0..self.lanes.len()).rev() {
            self.forget_if_idle(self.lanes[place], lanes);
        }
    }

    #[inline]
    fn forget_if_idle(&mut self, index: u32, lanes: &mut Lanes) {
        let lane = &mut lanes[index];
        let is_unreported = lane.dropped > 0.0 || lane.marked >= 0.5;
        let is_queued = lane.queued > 0.0 && self.fifo.is_mixed;
        if lane.place == NONE || lane.input > 0.0 || is_unreported || is_queued {
            return;
        }

        let place = std::mem::replace(&mut lane.place, NONE);
        self.lanes.swap_remove(place as usize);
        self.lanes.get(place as usize).into_iter().for_each(|&moved| lanes[moved].place = place);
    }

    pub fn rings(&mut self, now: f64) -> bool {
        self.alarm.rings(now)
    }

    /// The totals up to `now`, from which they then start afresh.
    pub fn take_totals(&mut self, now: f64) -> (PortTotals, Option<crate::outcome::Percentiles>) {
        let present_pause = if self.pauses.is_on { now - self.pauses.since } else { 0.0 };

        (PortTotals { present_pause, ..std::mem::take(&mut self.totals) }, self.waits.take())
    }
}

/// What follows from those changes.
impl Port<'_> {
    /// Works out its rates after all that has happened at this instant, and plans its next event.
    pub fn settle(&mut self, lanes: &mut Lanes, findings: &mut Findings, context: &mut Context) {
        let (now, before) = (context.now, self.output);
        self.advance(now, &mut context.recorder);
        self.report_signals(lanes, findings, context);

        let has_new_head = !self.fifo.is_empty() && self.take_next_slice(lanes, findings);
        self.choose_rates(now);

        if self.fifo.head_volume().is_none() {
            self.follow_inputs(lanes, &mut findings.outputs);
        } else {
            self.factor = f64::NAN;
            if has_new_head || self.output != before {
                self.follow_head(lanes, &mut findings.outputs);
            }
        }
        self.changed.clear();

        if self.input > 0.0 && (self.accepted < 1.0 || self.backlog + 1e-3 >= self.mark_above) {
            self.signalling_since.get_or_insert(now);
        }
        if self.backlog > 0.0 || self.slope() > 0.0 || self.signalling_since.is_some() {
            self.alarm.set(self.next_event(now), Event::Port(self.id.0), context);
        }
    }

    /// Passes over the slices that have left. Returns whether there were any.
    fn take_next_slice(&mut self, lanes: &mut Lanes, room: &mut Findings) -> bool {
        let (speck, mut has_any) = (self.speck(self.since), false);

        while self.fifo.head_volume().is_some_and(|volume| volume <= speck) {
            self.fifo.pop(&mut self.changed, lanes);
            has_any = true;

            if self.fifo.head_volume().is_none() && self.fifo.is_mixed {
                self.close_slice(lanes, room);
            }
        }

        if self.fifo.head_volume().is_none() {
            let is_empty = self.fifo.open <= speck || self.input == 0.0;
            self.backlog = if is_empty { 0.0 } else { self.fifo.open };
            self.fifo.open = self.backlog;
        } else {
            // A slice that is left keeps the port busy, whatever rounding has done to the sum.
            self.backlog = self.backlog.max(speck);
        }
        has_any
    }

    fn choose_rates(&mut self, now: f64) {
        let (offered, capacity) = (self.input * self.survival, self.capacity());
        let slack = if capacity > 0.0 {
            self.acks().min(ACK_TOLERANCE * self.rate) + 1e-10 * capacity
        } else {
            0.0
        };
        self.output =
            if self.backlog > 0.0 || offered > capacity + slack { capacity } else { offered };

        let speck = self.speck(now);
        self.accepted = match self.limit - self.backlog {
            room if room > speck || offered == 0.0 => self.survival,
            room if room < -1.0 => 0.0,
            _ => self.survival * (self.output / offered).min(1.0),
        };
    }

    /// Without a slice, each lane's output is in proportion to its input.
    fn follow_inputs(&mut self, lanes: &mut Lanes, outputs: &mut Vec<(u32, f64)>) {
        let is_free = self.output == self.input * self.survival;
        let factor =
            if is_free || self.input == 0.0 { self.survival } else { self.output / self.input };
        if std::mem::replace(&mut self.factor, factor) != factor {
            self.changed.extend_from_slice(&self.lanes);
        }

        for place in 0..self.changed.len() {
            let index = self.changed[place];
            let output = lanes[index].input * factor;

            set_output(index, output, lanes, outputs);
            self.forget_if_idle(index, lanes);
        }
    }

    fn follow_head(&mut self, lanes: &mut Lanes, outputs: &mut Vec<(u32, f64)>) {
        self.changed.iter().for_each(|&index| lanes[index].target = 0.0);

        for (index, share) in self.fifo.head() {
            lanes[index].target = share * self.output;
            set_output(index, share * self.output, lanes, outputs);
        }
        for &index in &self.changed {
            set_output(index, lanes[index].target, lanes, outputs);
        }
    }

    fn next_event(&self, now: f64) -> f64 {
        let (slope, room) = (self.slope(), self.limit - self.backlog);
        let of_head = self.fifo.head_volume().map_or(f64::INFINITY, |volume| volume / self.output);
        let of_backlog = match slope.abs() > 1e-12 * self.rate {
            true if slope > 0.0 => room / slope,
            true if room < -1.0 => room / slope,
            true => self.backlog / -slope,
            false => f64::INFINITY,
        };

        let of_marks = self.marker.as_ref().map_or(f64::INFINITY, |marker| {
            (now + marker.wait(self.backlog, slope, self.output)).max(marker.last + self.tick)
        });
        let of_arrivals = match self.signalling_since {
            Some(since) => since + self.tick,
            None if slope > 0.0 => now + (self.mark_above - self.backlog) / slope,
            None => f64::INFINITY,
        };

        after(now, of_head.min(of_backlog)).min(of_marks.min(of_arrivals).max(now.next_up()))
    }

    #[inline]
    fn report_signals(
        &mut self,
        lanes: &mut Lanes,
        findings: &mut Findings,
        context: &mut Context,
    ) {
        let now = context.now;

        if self
            .marker
            .as_ref()
            .is_some_and(|marker| marker.is_due() && now >= marker.last + self.tick)
        {
            self.report_marks(lanes, findings, context);
        }
        if self.signalling_since.take_if(|since| now >= *since + self.tick).is_some() {
            self.report_arrivals(lanes, findings, context);
        }
    }

    /// Shares the marks that are due out among the lanes that are passing the marker.
    fn report_marks(&mut self, lanes: &Lanes, findings: &mut Findings, context: &mut Context) {
        let random = stream(&mut self.random, self.seed, self.link);
        let Some(marker) = &mut self.marker else { return };
        let (marks, is_regular) =
            (marker.take(self.backlog, context.now, random), marker.is_regular(self.backlog));

        let parts = &mut findings.parts;
        parts.clear();
        match self.fifo.head_volume().is_some() {
            true => parts.extend(self.fifo.head()),
            false => parts.extend(self.lanes.iter().map(|&index| (index, lanes[index].input))),
        }

        let mut weight: f64 = parts.iter().map(|(_, weight)| weight).sum();
        let (mut left, mut phase, all) = (marks, random.random::<f64>(), weight);

        for &(index, own) in parts.iter().filter(|(_, own)| *own > 0.0) {
            let packets = if is_regular {
                phase = phase.fract() + f64::from(marks) * own / all;
                phase as u32
            } else {
                (0..left).filter(|_| random.random::<f64>() * weight < own).count() as u32
            };
            (left, weight) = (left.saturating_sub(packets), weight - own);

            if packets > 0 && lanes[index].accepts_marks {
                findings.marks.push((index, packets));
                self.totals.marked += f64::from(packets);
                context
                    .recorder
                    .link(self.id)
                    .into_iter()
                    .for_each(|own| own.count_signal(context.now, packets.into(), true));
            }
        }
    }

    /// Reports what each lane has lost, and had marked on arrival.
    fn report_arrivals(
        &mut self,
        lanes: &mut Lanes,
        findings: &mut Findings,
        context: &mut Context,
    ) {
        let is_random = self.accepted == self.survival
            && self.survival > 0.0
            && self.link.loss.is_some_and(|own| !own.is_periodic);
        let random = stream(&mut self.random, self.seed, self.link);

        for &index in &self.lanes {
            let lane = &mut lanes[index];
            lane.settle(self.clocks);

            let marks = lane.marked.round().max(0.0);
            lane.marked -= marks;
            if marks > 0.0 && lane.accepts_marks {
                findings.marks.push((index, marks as u32));
                self.totals.marked += marks;
                context
                    .recorder
                    .link(self.id)
                    .into_iter()
                    .for_each(|own| own.count_signal(context.now, marks, true));
            }

            let volume = std::mem::take(&mut lane.dropped);
            if volume > 0.0 {
                let packets =
                    if is_random { poisson } else { round }(volume / f64::from(lane.size), random);
                findings.drops.push((index, volume, packets));
                self.totals.dropped += f64::from(packets);
                context
                    .recorder
                    .link(self.id)
                    .into_iter()
                    .for_each(|own| own.count_signal(context.now, packets.into(), false));
            }
        }
        self.forget_idle_lanes(lanes);
    }
}

/// What its own buffer lets wait at a `link`. A lone packet from a faster link must always fit.
pub(super) fn own_limit(link: &network::Port) -> f64 {
    link.waiting_room().max(1.0)
}

#[inline]
fn set_output(index: u32, output: f64, lanes: &mut Lanes, outputs: &mut Vec<(u32, f64)>) {
    let lane = &mut lanes[index];
    let change = output - lane.output;

    if change.abs() > 1e-12 * output {
        lane.output = output;
        outputs.push((index, change));
    }
}

/// Most ports never need their generator, which is large.
fn stream<'r>(
    random: &'r mut Option<Box<Random>>,
    seed: u64,
    link: &network::Port,
) -> &'r mut Random {
    random.get_or_insert_with(|| Box::new(random::stream(seed, Purpose::Losses, &link.name)))
}
