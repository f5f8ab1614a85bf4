//! A TCP connection that counts its packets in flight, and acts a few times in each round trip.
//!
//! One train a round cannot follow pacing, or a link whose rate changes within a round. So this
//! sender works in *ticks*. In each it hears the ACKs that are about to come, and sends what they
//! and its controller allow as one *segment*.

mod hearing;
mod ledger;

use super::member::Load;
use super::tcp::Blow;
use super::toll::Toll;
use super::{Next, Path};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most, whole};
use crate::network::TcpSender;
use crate::outcome::{Activity, Restraint};
use crate::random::Random;
use crate::transport::congestion::{
    Controller, Delivery, Pacing, RetransmissionTimer, Round, Rule,
};
use hearing::Hearing;
use ledger::{Ledger, Segment};

/// A pause between ACKs that is shorter than this share of a tick is passed over.
const SHORT_PAUSE: f64 = 0.125;
/// A sender seldom has more segments than this in flight.
pub(super) const MOST_SEGMENTS: usize = 32;

/// Amounts are whole packets, and numbers count all that it has sent.
#[derive(Debug)]
pub(super) struct Metered {
    controller: Controller,
    is_paced: bool,
    ledger: Ledger,
    /// Sent, and neither acknowledged nor given up.
    flight: f64,
    unsent: f64,
    pub new_packets: f64,
    /// What pacing would let it send at once.
    credit: f64,
    /// The toll as the latest segment began.
    toll_before: f64,

    delivered: f64,
    /// How far the end of the last tick was on the way to the next ACK.
    ahead: f64,
    last_ack: f64,
    pub round_trip: f64,
    round: Round,
    round_end: f64,

    /// Lost packets that have not been given up, and the ACKs since the first of them.
    suspected: f64,
    duplicates: f64,
    /// Whether any of those, or a mark that came late, calls for a cut.
    is_congested: bool,
    is_marked: bool,
    /// Given up, and yet to be sent again. The first after a cut goes whatever the window.
    holes: f64,
    owes_repair: bool,
    /// The window is cut once for all packets before this number.
    recover: f64,
    /// A recovery lasts until the packet before this number is acknowledged. It is infinite while a
    /// loss that belongs to it has not been sent again.
    recovered_at: Option<f64>,

    timer: RetransmissionTimer,
    timeout: f64,
    deadline: f64,
    /// The next sample is of this packet.
    timed: f64,
    /// Lost retransmissions, which lead to a time-out.
    hidden: f64,
    /// Whether the last time-out came of a silence.
    was_cut_off: bool,
    /// Needless retransmissions that are yet to be sent, and those that the sink does not know of.
    owed_needless: f64,
    unreported_needless: f64,
    reported_needless: f64,
}

/// When a tick ends, and whether ACKs are coming during it.
struct Tick {
    until: f64,
    is_clocked: bool,
}

impl Metered {
    pub fn new(sender: &TcpSender, packets: f64) -> Self {
        Self {
            controller: sender.controller.clone(),
            is_paced: sender.controller.pacing().is_some(),
            ledger: Ledger::default(),
            flight: 0.0,
            unsent: packets,
            new_packets: 0.0,
            credit: 1.0,
            toll_before: 0.0,
            delivered: 0.0,
            ahead: 0.0,
            last_ack: 0.0,
            round_trip: 0.0,
            round: Round::default(),
            round_end: sender.controller.window() - 1.0,
            suspected: 0.0,
            duplicates: 0.0,
            is_congested: false,
            is_marked: false,
            holes: 0.0,
            owes_repair: false,
            recover: 0.0,
            recovered_at: None,
            timer: RetransmissionTimer::default(),
            timeout: RetransmissionTimer::default().timeout(sender.timer_floor),
            deadline: f64::INFINITY,
            timed: 0.0,
            hidden: 0.0,
            was_cut_off: false,
            owed_needless: 0.0,
            unreported_needless: 0.0,
            reported_needless: 0.0,
        }
    }

    /// Whether nothing is left to send, to repair or to hear of.
    fn is_over(&self) -> bool {
        self.flight + self.holes + self.hidden + self.unsent == 0.0
    }

    pub fn window(&self) -> f64 {
        self.controller.window()
    }

    pub fn load(&self) -> Load {
        let (start, packets) =
            self.ledger.segments.back().map_or((0.0, 0.0), |last| (last.times[0], last.packets));

        Load { start, packets, needless: self.reported_needless }
    }

    pub fn account(&self, seconds: f64, sender: &TcpSender, activity: &mut Activity) {
        activity.spend(
            seconds,
            Restraint::of(&self.controller, sender),
            self.window(),
            self.round_trip,
        );
    }

    /// Takes drops or marks in the segment so many `ago`.
    pub fn suffer(&mut self, blow: Blow, ago: u32) {
        // With nothing sent, this is left over from a transfer whose slot it has taken.
        if self.ledger.suffer(blow, ago) || self.ledger.sent == 0.0 {
            return;
        }

        if blow.is_mark {
            self.is_marked = true;
        } else {
            let lost = at_most(blow.positions.packets, self.delivered);
            self.flight += lost;
            self.suspect(lost, 0.0, 0.0);
            self.is_congested |=
                self.ledger.segments.front().is_none_or(|next| next.number > self.recover);
        }
    }

    #[inline(never)]
    pub fn tick(
        &mut self,
        sender: &TcpSender,
        path: &Path,
        activity: &mut Activity,
        random: &mut Random,
        toll: &mut Toll,
    ) -> Next {
        let now = path.now;
        if let Some((start, rate)) = self.ledger.leaving()
            && let Some(positions) = toll.claim(start, self.toll_before, rate)
        {
            self.suffer(Blow { positions, is_mark: false }, 0);
        }

        self.toll_before = toll.lost_seconds;
        self.ledger.close(path);
        if self.ledger.sent == 0.0 {
            self.round_trip = path.round_trip();
        }

        if self.is_over() {
            return if now < self.last_ack {
                Next::idle(self.last_ack)
            } else {
                Next::Done { time: self.last_ack }
            };
        }
        if now >= self.deadline {
            activity.timeouts += 1;
            self.time_out(sender);
        }

        let (flight, total) = (self.flight, self.delivered);
        if self.is_paced {
            let news =
                Delivery { time: now, total, prior_flight: flight, flight, ..Delivery::default() };
            self.controller.measure(&news, sender.max_window, random);
        }

        let tick = self.plan(sender, path);
        let first_delivered = total + if tick.is_clocked { self.ahead } else { 0.0 };
        if tick.is_clocked {
            let news = Delivery { time: now, prior_flight: flight, ..Delivery::default() };
            Hearing { state: self, sender, activity, news }.hear_until(tick.until, random);
        }

        self.send(&tick, first_delivered, path)
    }

    /// The longest tick, in round trips.
    fn tick_share(&self, path: &Path) -> f64 {
        match (path.stream.is_varying, self.is_paced && !self.controller.in_first_slow_start()) {
            (true, _) => 0.25,
            (false, false) => 0.5,
            // It says itself when its rate is due to change.
            (false, true) => 0.9,
        }
    }

    fn room(&self) -> f64 {
        at_least(
            whole(self.window() + NEGLIGIBLE_PACKETS) - self.flight,
            f64::from(self.owes_repair),
        )
    }

    fn plan(&mut self, sender: &TcpSender, path: &Path) -> Tick {
        let (now, pacing) = (path.now, self.controller.pacing());
        let round_trip =
            at_least(at_most(self.round_trip, path.round_trip()), path.stream.base_round_trip);
        let stride = round_trip * self.tick_share(path);

        let mut until = match pacing {
            // A little longer is better than a sliver of a tick after it.
            Some(Pacing { until, .. })
                if (now + 1e-3 * stride..now + 1.1 * stride).contains(&until) =>
            {
                until
            }
            _ => now + stride,
        };
        self.ledger.resolve(until, path, sender.ecn, self.timeout);

        let front = self.ledger.segments.front();
        let [start, end] = front.map_or([f64::INFINITY; 2], |front| front.ack_times(path));
        let is_clocked = start < at_most(now + SHORT_PAUSE * stride, until);

        if let Some(pacing) = pacing {
            let ack_rate =
                front.filter(|_| is_clocked).map_or(0.0, |front| front.packets / (end - start));
            until = at_most(
                until,
                now + at_least(self.time_to_flight(pacing, ack_rate, now), stride / 4.0),
            );
        }

        let can_send = self.room() > 0.0 && self.holes + self.unsent > 0.0;
        let until = match is_clocked {
            true => self.ledger.end_of_run(until, SHORT_PAUSE * stride, path),
            false if can_send => at_most(until, start),
            false => start,
        };

        Tick { until: at_least(at_most(until, self.deadline), now), is_clocked }
    }

    /// How long until the flight reaches a size that the controller is waiting for.
    fn time_to_flight(&self, pacing: Pacing, ack_rate: f64, now: f64) -> f64 {
        let sending = match self.window() - self.flight {
            1.0.. => pacing.rate,
            0.0.. => at_most(pacing.rate, ack_rate),
            _ => 0.0,
        };

        let (low, high) = pacing.flights;
        let goal = if sending < ack_rate {
            low - 1.0
        } else if now >= pacing.until {
            high + 1.0
        } else {
            f64::INFINITY
        };

        Some((goal - self.flight) / (sending - ack_rate))
            .filter(|time| *time > 0.0)
            .unwrap_or(f64::INFINITY)
    }

    fn send(&mut self, tick: &Tick, first_delivered: f64, path: &Path) -> Next {
        let (now, span) = (path.now, tick.until - path.now);
        let pace = self.controller.pacing().map_or(f64::INFINITY, |pacing| pacing.rate);

        self.credit =
            if self.is_paced { at_most(self.credit, 1.0) + pace * span } else { f64::INFINITY };
        let allowed = whole(at_most(self.room(), self.credit));
        let repairs = at_most(allowed, self.holes);
        let new = at_most(allowed - repairs, self.unsent);

        if repairs + new == 0.0 {
            return Next::idle(if self.is_over() { self.last_ack } else { tick.until });
        }

        let needless = std::mem::take(&mut self.owed_needless);
        let packets = needless + repairs + new;
        let seconds = match tick.is_clocked {
            true => at_least(span * (repairs + new) / allowed, packets * path.stream.least_spacing),
            false => at_most(packets / pace, span)
                .max(packets / path.stream.line_rate)
                .max(path.stream.packet_time),
        };

        // Pacing earns nothing in the part of the tick that is not used.
        self.credit -=
            repairs + new + if self.is_paced { pace * at_least(span - seconds, 0.0) } else { 0.0 };
        (self.holes, self.unsent, self.owes_repair) =
            (self.holes - repairs, self.unsent - new, false);
        self.flight += repairs + new;
        self.new_packets += new;
        if self.recovered_at == Some(f64::INFINITY) && self.holes + self.suspected == 0.0 {
            self.recovered_at = Some(self.ledger.sent + needless + repairs);
        }
        self.reported_needless = needless + std::mem::take(&mut self.unreported_needless);

        if self.deadline == f64::INFINITY {
            self.deadline = now + self.timeout;
        }

        let last_delivered = self.delivered + if tick.is_clocked { self.ahead } else { 0.0 };
        let rate = packets / seconds;
        self.ledger.add(
            rate,
            Segment {
                packets,
                needless,
                repairs_end: needless + repairs,
                times: [now, now + seconds],
                waits: [path.entry_wait; 2],
                delivered: [first_delivered, last_delivered],
                round_trip: self.round_trip,
                ..Segment::default()
            },
        );

        Next::Send { rate, until: now + seconds }
    }
}
