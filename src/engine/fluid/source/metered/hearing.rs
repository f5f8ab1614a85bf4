//! What a metered sender makes of its ACKs: selective recovery, the timer, and its controller's news.

use super::Metered;
use super::ledger::Segment;
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most, whole};
use crate::network::TcpSender;
use crate::outcome::Activity;
use crate::random::Random;
use crate::transport::congestion::{Acks, DUPLICATE_ACK_THRESHOLD, Delivery, Feedback, Rule};

pub(super) struct Hearing<'a> {
    pub state: &'a mut Metered,
    pub sender: &'a TcpSender,
    pub activity: &'a mut Activity,
    /// What a paced controller will be told at the end.
    pub news: Delivery,
}

/// The ACKs of a segment from one position up to another. The pairs are of the first and the last.
struct Piece {
    from: f64,
    to: f64,
    /// The segment's number.
    number: f64,
    is_stale: bool,
    times: [f64; 2],
    round_trips: [f64; 2],
    lost: f64,
    first_loss: f64,
    lost_repairs: f64,
    marked: f64,
    totals_when_sent: [f64; 2],
    round_trip_when_sent: f64,
}

impl Piece {
    fn of(segment: &Segment, acks: [f64; 2], to: f64) -> Self {
        let from = at_least(segment.heard, segment.needless);
        let shares = [from / segment.packets, (to - 1.0) / segment.packets];
        let at_ends = |[head, tail]: [f64; 2]| {
            [head + (tail - head) * shares[0], head + (tail - head) * shares[1]]
        };

        let (times, sent) = (at_ends(acks), at_ends(segment.times));
        let lost = at_most(segment.losses.between(segment.heard, to), to - from);
        let repairs_end = at_most(segment.repairs_end, to);
        let has_lost_repairs =
            lost > 0.0 && segment.losses.first < repairs_end && from < repairs_end;

        Self {
            from,
            to,
            number: segment.number,
            is_stale: segment.is_stale,
            times,
            round_trips: [at_least(times[0] - sent[0], 1e-15), at_least(times[1] - sent[1], 1e-15)],
            lost,
            first_loss: at_least(segment.losses.first, from),
            lost_repairs: if has_lost_repairs {
                at_most(segment.losses.between(from, repairs_end), lost)
            } else {
                0.0
            },
            marked: segment.marks.between(from, to),
            totals_when_sent: at_ends(segment.delivered),
            round_trip_when_sent: segment.round_trip,
        }
    }

    fn arrived(&self) -> f64 {
        self.to - self.from - self.lost
    }

    /// The number of the packet after its last.
    fn end(&self) -> f64 {
        self.number + self.to
    }
}

impl Hearing<'_> {
    /// Hears every ACK that comes before `until`.
    pub fn hear_until(mut self, until: f64, random: &mut Random) {
        while let Some(segment) = self.state.ledger.segments.front_mut()
            && let Some([start, end]) = segment.acks
        {
            let (packets, reached) =
                (segment.packets, (until - start) / (end - start) * segment.packets);
            let to = at_least(
                whole(at_most(at_least(reached, 0.0) + (1.0 - NEGLIGIBLE_PACKETS), packets)),
                segment.heard,
            );

            if to > at_least(segment.heard, segment.needless) {
                let piece = Piece::of(segment, [start, end], to);
                self.hear(&piece);
            }
            if to < packets {
                self.state.ledger.segments[0].heard = to;
                if reached > 0.0 {
                    self.state.ahead = at_least(reached - (to - 1.0), 0.0);
                }
                break;
            }

            self.state.ledger.segments.pop_front();
            self.state.ahead = f64::from(reached < packets + 1.0);
        }

        if self.news.packets > 0.0 {
            (self.news.total, self.news.flight) = (self.state.delivered, self.state.flight);
            self.state.controller.measure(&self.news, self.sender.max_window, random);
        }
    }

    fn hear(&mut self, piece: &Piece) {
        let (state, arrived) = (&mut *self.state, piece.arrived());
        state.delivered += arrived;

        if piece.is_stale {
            state.hear_late(arrived);
        } else {
            state.flight -= arrived;
            state.suspect(piece.lost, arrived, piece.to - piece.first_loss - piece.lost);
        }

        if piece.lost > 0.0 && !piece.is_stale {
            state.is_congested |= piece.end() > state.recover;
            state.hidden += if state.is_paced { 0.0 } else { piece.lost_repairs };

            if piece.lost_repairs > 0.0 || piece.number + piece.first_loss < state.recover {
                state.recovered_at = state.recovered_at.and(Some(f64::INFINITY));
            }
        }

        if arrived > 0.0 {
            self.time(piece);
            if self.state.is_paced { self.deliver(piece) } else { self.acknowledge(piece) }
        }
    }

    /// Samples the round trip, and restarts the timer.
    fn time(&mut self, piece: &Piece) {
        let state = &mut *self.state;
        state.round_trip = piece.round_trips[1];
        state.last_ack = at_least(piece.times[1], state.last_ack);

        if piece.end() > state.timed {
            state.timer.sample(state.round_trip);
            state.timeout = state.timer.timeout(self.sender.timer_floor);
            state.timed = state.ledger.sent;
        }

        // No ACK passes a lost retransmission.
        if state.hidden == 0.0 {
            state.deadline = state.last_ack + state.timeout;
        }
    }

    /// Tells a controller that keeps a window.
    fn acknowledge(&mut self, piece: &Piece) {
        let ([first, last], arrived) = (piece.round_trips, piece.arrived());
        let (mean_round_trip, least_round_trip) = ((first + last) / 2.0, at_most(first, last));
        let since_cut = at_most(piece.end() - self.state.recover, arrived);

        let may_grow = self.state.suspected + self.state.hidden + piece.marked == 0.0;
        let packets = if piece.is_stale { arrived } else { since_cut };
        if may_grow && packets > 0.0 {
            let ([time, end], count) = (piece.times, packets * self.sender.acks_per_packet());
            self.tell(Feedback::Acknowledged(Acks {
                count,
                packets,
                time,
                seconds: end - time,
                mean_round_trip,
                least_round_trip,
            }));
        }

        let is_marked = std::mem::take(&mut self.state.is_marked) || piece.marked > 0.0;
        if self.state.give_up() > 0.0 && std::mem::take(&mut self.state.is_congested) {
            self.cut(Feedback::Loss);
        } else if is_marked && since_cut > 0.0 {
            self.cut(Feedback::Mark);
        }

        if self.sender.needs.rounds {
            self.state.round.add(arrived, piece.marked, [mean_round_trip, least_round_trip]);

            if piece.end() > self.state.round_end {
                self.state.round_end = self.state.ledger.sent;
                let feedback = self.state.round.finish();
                self.tell(feedback);
            }
        }
    }

    /// Adds to the news for a controller that paces.
    fn deliver(&mut self, piece: &Piece) {
        if self.state.recovered_at.take_if(|end| piece.end() >= *end).is_some() {
            self.tell(Feedback::Recovered);
        }

        let lost = self.state.give_up();
        if lost > 0.0 && self.state.recovered_at.is_none() {
            self.cut(Feedback::Loss);
        }

        let (news, [first, last]) = (&mut self.news, piece.round_trips);
        if news.packets == 0.0 {
            (news.totals_when_sent[0], news.round_trip) = (piece.totals_when_sent[0], first);
        }

        news.packets += piece.arrived();
        news.lost += lost;
        news.totals_when_sent[1] = piece.totals_when_sent[1];
        news.round_trip = at_most(news.round_trip, at_most(first, last));

        // The longer interval keeps bunched ACKs from overstating the rate. Only the highest counts.
        let delivered = self.state.delivered - piece.totals_when_sent[1];
        if !piece.is_stale {
            news.rate = at_least(news.rate, delivered / at_least(last, piece.round_trip_when_sent));
        }
    }

    fn cut(&mut self, cause: Feedback) {
        self.tell(cause);
        self.activity.window_cuts += 1;

        let state = &mut *self.state;
        (state.recover, state.recovered_at, state.owes_repair) =
            (state.ledger.sent, Some(f64::INFINITY), state.holes > 0.0);
    }

    fn tell(&mut self, feedback: Feedback) {
        self.state.controller.hear(feedback, self.sender.max_window);
    }
}

impl Metered {
    /// Notes `lost` packets, and the ACKs that came with them: all, and those `after` the first.
    pub(super) fn suspect(&mut self, lost: f64, arrived: f64, after: f64) {
        self.duplicates = if self.suspected > 0.0 { self.duplicates + arrived } else { after };
        self.suspected += lost;
    }

    /// Gives the suspected packets up once enough later ones have arrived. Returns how many.
    fn give_up(&mut self) -> f64 {
        if self.duplicates < f64::from(DUPLICATE_ACK_THRESHOLD) {
            return 0.0;
        }

        let lost = std::mem::take(&mut self.suspected);
        self.flight -= lost;
        self.holes += lost;
        lost
    }

    /// Packets that a time-out gave up have arrived after all.
    fn hear_late(&mut self, packets: f64) {
        let not_yet_repeated = at_most(packets, self.holes);
        self.holes -= not_yet_repeated;
        self.unreported_needless += packets - not_yet_repeated;

        // Each of their ACKs releases more of what the sender takes for lost.
        if self.was_cut_off {
            self.owed_needless += not_yet_repeated;
        }
    }

    /// RFC 6298, section 5.
    pub(super) fn time_out(&mut self, sender: &TcpSender) {
        self.controller.hear(Feedback::Restart, sender.max_window);
        self.timer.back_off();
        self.timeout = self.timer.timeout(sender.timer_floor);
        self.ledger.segments.iter_mut().for_each(|segment| segment.is_stale = true);

        self.was_cut_off = std::mem::take(&mut self.hidden) == 0.0;
        self.holes += std::mem::take(&mut self.flight);
        (self.suspected, self.is_congested, self.deadline) = (0.0, false, f64::INFINITY);
        (self.recover, self.timed, self.recovered_at) =
            (self.ledger.sent, self.ledger.sent, Some(f64::INFINITY));
    }
}
