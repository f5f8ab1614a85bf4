//! The frame of Kim and Hou's two engines. In each step every sender offers a volume, the links
//! share it out, and the loss manager tells each sender what it lost.

mod clocking;
mod links;

use rand::RngExt;

use super::accounts::{Accounts, Member, Span};
use super::step::{round_trip_range, step_length};
use crate::diagnostic::{Diagnostic, Key};
use crate::engine::progress::Observer;
use crate::network::{Network, Sender};
use crate::outcome::{Activity, Outcome, Recording, Restraint};
use crate::random::{self, Purpose, Random};
use crate::scenario::Stepping;
use crate::transport::TcpConfig;
use clocking::Clocking;
use links::Links;

/// A model of one TCP connection. Amounts are in packets, and times in seconds.
pub(super) trait Source {
    /// Whether it offers a window for each round trip, however many ACKs come.
    const NEEDS_CLOCKING: bool;

    /// From the shortest and the longest base round trip.
    fn default_step(round_trips: [f64; 2]) -> f64;

    fn new(settings: &TcpConfig) -> Self;

    fn send(&mut self, step: &Step, activity: &mut Activity, random: &mut Random) -> Offer;

    /// Hears what it sent and the whole packets that it lost in the step, and the round trip at its end.
    fn on_step(&mut self, step: &Step, sent: f64, lost: f64, round_trip: f64);
}

/// The part of a step in which a sender is active, and its path as that begins.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step<'a> {
    pub span: Span,
    pub settings: &'a TcpConfig,
    pub round_trip: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Offer {
    pub packets: f64,
    pub window: f64,
    /// The least and the most that it could have been.
    pub bounds: Option<[f64; 2]>,
}

struct Participant<S> {
    member: Member,
    /// None for a constant source.
    source: Option<S>,
    /// In the present step.
    offer: Offer,
    /// The loss manager's account: how far it is on the way to losing its next whole packet.
    losing: f64,
}

struct Simulation<'a, S> {
    accounts: Accounts<'a>,
    links: Links,
    clocking: Option<Clocking>,
    participants: Vec<Participant<S>>,
    /// These four are by stream.
    round_trips: Vec<f64>,
    sent: Vec<f64>,
    delivered: Vec<f64>,
    /// Delivered, but not yet credited to any member.
    uncredited: Vec<f64>,
    /// By group.
    bounds: Vec<Option<[f64; 2]>>,
    /// For the controllers' own draws.
    random: Random,
}

pub(super) fn step<S: Source>(network: &Network, settings: Stepping) -> Result<f64, Diagnostic> {
    let default = S::default_step(round_trip_range(network));

    step_length(network, Key::top("engine"), settings.step, default)
}

pub(super) fn simulate<S: Source>(
    network: &Network,
    step: f64,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let mut simulation = Simulation::<S>::new(Accounts::new(network, recording)?);
    let (clock, mut now) = (simulation.accounts.clock, 0.0);
    let (mut from, mut steps) = (0.0, 0.0);

    while now < clock.end {
        // The last step of the warm-up, or of the run, is cut short or stretched by a trifle.
        let limit = if now < clock.warmup { clock.warmup } else { clock.end };
        steps += 1.0;
        let end =
            Some(from + steps * step).filter(|end| end + 1e-6 * step < limit).unwrap_or(limit);

        let work = simulation.step(Span { start: now, end });
        now = end;
        if simulation.accounts.is_cancelled(work, now, observer) {
            break;
        }
        if now == clock.warmup {
            (from, steps) = (now, 0.0);
            simulation.end_warmup();
        }
    }

    let mut outcome = simulation.finish(now);
    outcome.summary.step_seconds = Some(step);
    outcome.warn(too_few_steps(network, step));
    Ok(outcome)
}

impl<'a, S: Source> Simulation<'a, S> {
    fn new(mut accounts: Accounts<'a>) -> Self {
        let (network, members) = (accounts.network, accounts.admit_all());
        let mut participants = Vec::with_capacity(members.len());

        let group_of = |member: &Member| accounts.streams[member.stream].index;
        for members in members.chunk_by(|a, b| group_of(a) == group_of(b)) {
            let group = &network.groups[group_of(&members[0])];
            let mut random = random::stream(network.scenario().seed, Purpose::Victims, &group.name);

            participants.extend(members.iter().map(|&member| {
                let source = group.sender.tcp().map(S::new);

                // Equal senders would otherwise all lose their packets in the same step.
                Participant { member, source, offer: Offer::default(), losing: random.random() }
            }));
        }

        Self {
            links: Links::new(&accounts),
            clocking: S::NEEDS_CLOCKING.then(|| Clocking::new(&accounts)),
            participants,
            round_trips: accounts.streams.iter().map(|stream| stream.base_round_trip).collect(),
            sent: vec![0.0; accounts.streams.len()],
            delivered: vec![0.0; accounts.streams.len()],
            uncredited: vec![0.0; accounts.streams.len()],
            random: random::stream(network.scenario().seed, Purpose::Periods, ""),
            bounds: vec![None; network.groups.len()],
            accounts,
        }
    }

    /// Returns how much work it was.
    fn step(&mut self, span: Span) -> usize {
        self.sent.fill(0.0);
        (0..self.participants.len()).for_each(|index| self.ask(index, span));

        let factors = match &self.clocking {
            Some(own) => {
                own.factors(span, &self.sent, &self.round_trips, &self.links, &self.accounts)
            }
            None => vec![1.0; self.sent.len()],
        };
        self.sent.iter_mut().zip(&factors).for_each(|(sent, factor)| *sent *= factor);
        (0..self.participants.len()).for_each(|index| self.send(index, span, &factors));
        self.book_bounds(span);

        self.links.step(span, &self.sent, &mut self.delivered, &mut self.accounts);
        self.accounts.totals.events += self.links.size() as u64;
        self.uncredited.iter_mut().zip(&self.delivered).for_each(|(sum, new)| *sum += new);

        let new_round_trip = |stream| self.links.round_trip(stream, &self.accounts);
        let round_trips: Vec<f64> = (0..self.sent.len()).map(new_round_trip).collect();
        (0..self.participants.len()).for_each(|index| self.tell(index, span, &round_trips));
        self.round_trips = round_trips;

        for (stream, (&sent, &delivered)) in self.sent.iter().zip(&self.delivered).enumerate() {
            self.accounts.transfer(stream, span, sent, delivered);

            // What a silent stream loses or delivers of its backlog waits for its next senders.
            if sent > 0.0 {
                (self.links.lost[stream], self.uncredited[stream]) = (0.0, 0.0);
            }
        }

        1 + self.participants.len() + self.links.size()
    }

    /// The part of `span` in which a member is active.
    fn active_part(&self, member: &Member, span: Span) -> Option<Span> {
        let (start, end) =
            (span.start.max(member.arrival.time), span.end.min(self.accounts.stop_of(member)));

        (end > start).then_some(Span { start, end })
    }

    fn ask(&mut self, index: usize, span: Span) {
        let member = self.participants[index].member;
        self.participants[index].offer = Offer::default();
        let Some(span) = self.active_part(&member, span) else { return };

        let (sender, round_trip) =
            (&self.accounts.streams[member.stream].group.sender, self.round_trips[member.stream]);
        let (participant, activity) = (
            &mut self.participants[index],
            &mut self.accounts.group_totals(member.stream).activity,
        );

        participant.offer = match sender {
            Sender::Unresponsive(sender) => {
                activity.spend(span.seconds(), Restraint::Congestion, 0.0, 0.0);
                Offer { packets: sender.rate * span.seconds(), ..Offer::default() }
            }
            Sender::Roce(_) => unreachable!("its scope has no RoCE"),
            Sender::Tcp(settings) => {
                let source = participant.source.as_mut().expect("TCP has a source");
                source.send(&Step { span, settings, round_trip }, activity, &mut self.random)
            }
        };

        self.sent[member.stream] += participant.offer.packets;
        self.accounts.totals.events += 1;
    }

    /// Accounts a sender's offer, times its stream's factor.
    fn send(&mut self, index: usize, span: Span, factors: &[f64]) {
        let Participant { member, offer, .. } = self.participants[index];
        let Some(span) = self.active_part(&member, span) else { return };
        let (stream, factor) = (self.accounts.streams[member.stream], factors[member.stream]);

        self.participants[index].offer.packets *= factor;
        if let Some(bounds) = offer.bounds {
            add(&mut self.bounds[stream.index], bounds.map(|volume| factor * volume));
        }

        let window = stream
            .group
            .sender
            .tcp()
            .map(|_| [offer.window, self.round_trips[member.stream] / factor]);
        self.accounts.record_member(&member, span, factor * offer.packets / span.seconds(), window);
    }

    fn book_bounds(&mut self, span: Span) {
        for (group, bounds) in self.bounds.iter_mut().enumerate() {
            let Some(bounds) = bounds.take() else { continue };
            add(&mut self.accounts.totals.groups[group].bounds, bounds);

            let tracks =
                self.accounts.recorder.group(group).into_iter().flat_map(|own| &mut own.bounds);
            for (track, volume) in tracks.zip(bounds) {
                track.hold(span.start, span.end, volume / span.seconds());
            }
        }
    }

    /// The loss manager. A stream's losses fall on its senders in proportion to what they sent.
    fn tell(&mut self, index: usize, span: Span, round_trips: &[f64]) {
        let Participant { member, offer: Offer { packets: sent, .. }, .. } =
            self.participants[index];
        if sent == 0.0 {
            return;
        }

        let (stream, share) = (member.stream, sent / self.sent[member.stream]);
        let tcp = self.accounts.streams[stream].group.sender.tcp();
        let step = tcp.zip(self.active_part(&member, span));
        let step = step.map(|(settings, span)| Step {
            span,
            settings,
            round_trip: self.round_trips[stream],
        });

        let participant = &mut self.participants[index];
        participant.member.delivered += share * self.uncredited[stream];
        participant.losing += share * self.links.lost[stream];

        let lost = participant.losing.floor();
        participant.losing -= lost;
        if let Some((source, step)) = participant.source.as_mut().zip(step) {
            source.on_step(&step, sent, lost, round_trips[stream]);
        }
    }

    fn end_warmup(&mut self) {
        self.accounts.restart();
        self.uncredited.fill(0.0);
        self.participants.iter_mut().for_each(|participant| participant.member.delivered = 0.0);
    }

    fn finish(mut self, time: f64) -> Outcome {
        for Participant { member, .. } in &self.participants {
            self.accounts.dismiss(member, time.min(self.accounts.stop_of(member)), None);
        }

        self.accounts.finish(time)
    }
}

fn add(total: &mut Option<[f64; 2]>, [least, most]: [f64; 2]) {
    let total = total.get_or_insert_default();
    (total[0], total[1]) = (total[0] + least, total[1] + most);
}

fn too_few_steps(network: &Network, step: f64) -> Option<Diagnostic> {
    const FEW_STEPS: f64 = 20.0;

    let seconds = network.scenario().duration.seconds();

    (!network.groups.is_empty() && seconds < FEW_STEPS * step).then(|| {
        Key::top("engine").field("step").says(
            format!("the run has under {FEW_STEPS} steps, too few for senders to find their rates"),
            "shorten `step`, or lengthen `duration`",
        )
    })
}
