//! What a metered sender makes of its ACKs: selective recovery, the timer, and its controller's news.

use super::Metered;
use super::ledger::Segment;
use crate::control::{Acks, DUPLICATE_ACK_THRESHOLD, Delivery, Feedback, Rule};
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::network::TcpSender;
use crate::outcome::Activity;
use crate::random::Random;

pub(super) struct Hearing<'a> {
    pub state: &'a mut Metered,
    pub sender: &'a TcpSender,
    pub activity: &'a mut Activity,
    pub random: &'a mut Random,
    /// The time and the flight at the start of the tick.
    pub now: f64,
    pub prior_flight: f64,
}

/// The ACKs of a segment from one position up to another.
struct Piece<'a> {
    segment: &'a Segment,
    acks: [f64; 2],
    from: f64,
    to: f64,
}

impl Piece<'_> {
    fn time_of(&self, position: f64) -> f64 {
        self.segment.at(self.acks, position)
    }

    fn round_trip_of(&self, position: f64) -> f64 {
        at_least(
            self.time_of(position) - self.segment.at(self.segment.times, position),
            f64::MIN_POSITIVE,
        )
    }

    fn round_trips(&self) -> [f64; 2] {
        [self.round_trip_of(self.from), self.round_trip_of(self.to - 1.0)]
    }
}

impl Hearing<'_> {
    /// Hears every ACK that comes before `until`.
    pub fn hear_until(&mut self, until: f64) {
        while let Some(&segment) = self.state.ledger.segments.front()
            && let Some([start, end]) = segment.acks
        {
            let reached =
                at_most((until - start) / (end - start) * segment.packets, segment.packets);
            let to = at_least((reached - 1e-6).ceil(), segment.heard);
            let from = at_least(segment.heard, segment.needless);

            if to > from {
                self.hear(Piece { segment: &segment, acks: [start, end], from, to });
            }
            if to < segment.packets {
                self.state.ledger.segments[0].heard = to;
                self.state.ahead = if reached > 0.0 {
                    at_least(reached - (to - 1.0), 0.0)
                } else {
                    self.state.ahead
                };
                return;
            }

            self.state.ledger.segments.pop_front();
            self.state.ahead = f64::from(until < end + (end - start) / segment.packets);
        }
    }

    fn hear(&mut self, piece: Piece) {
        let Piece { segment, from, to, .. } = piece;
        let lost = at_most(segment.losses.between(segment.heard, to), to - from);
        let (arrived, marked) = (to - from - lost, segment.marks.between(from, to));

        let state = &mut *self.state;
        state.delivered += arrived;
        if segment.is_stale {
            state.hear_late(arrived);
        } else {
            state.flight -= arrived;
            state.suspect(lost, arrived, to - at_least(segment.losses.first, from) - lost);
            state.is_congested |= lost > 0.0 && segment.number + to > state.recover;

            if !state.is_paced {
                state.hidden +=
                    at_most(segment.losses.between(from, at_most(segment.repairs_end, to)), lost)
                        .max(0.0);
            }
        }

        if arrived > 0.0 {
            self.time(&piece);
            match self.state.is_paced {
                true => self.deliver(&piece, arrived),
                false => self.acknowledge(&piece, arrived, marked),
            }
        }
    }

    /// Samples the round trip, and restarts the timer.
    fn time(&mut self, piece: &Piece) {
        let state = &mut *self.state;
        state.round_trip = piece.round_trips()[1];
        state.last_ack = at_least(piece.time_of(piece.to - 1.0), state.last_ack);

        if piece.segment.number + piece.to > state.timed {
            state.timer.sample(state.round_trip);
            state.timed = state.ledger.sent;
        }

        // No ACK passes a lost retransmission.
        if state.hidden == 0.0 {
            state.deadline = state.last_ack + state.timer.timeout(self.sender.timer_floor);
        }
    }

    /// Tells a controller that keeps a window.
    fn acknowledge(&mut self, piece: &Piece, arrived: f64, marked: f64) {
        let (segment, [first, last]) = (piece.segment, piece.round_trips());
        let since_cut = at_most(segment.number + piece.to - self.state.recover, arrived);
        let least_round_trip = at_most(first, last);

        let may_grow = self.state.suspected + self.state.hidden + marked == 0.0;
        let packets = if segment.is_stale { arrived } else { since_cut };
        if may_grow && packets > 0.0 {
            let (time, count) =
                (piece.time_of(piece.from), packets * self.sender.acks_per_packet());
            let (seconds, mean_round_trip) = (piece.time_of(piece.to) - time, (first + last) / 2.0);
            self.tell(Feedback::Acknowledged(Acks {
                count,
                packets,
                time,
                seconds,
                mean_round_trip,
                least_round_trip,
            }));
        }

        if self.state.give_up() > 0.0 && std::mem::take(&mut self.state.is_congested) {
            self.cut(Feedback::Loss);
        } else if (marked > 0.0 || std::mem::take(&mut self.state.is_marked)) && since_cut > 0.0 {
            self.cut(Feedback::Mark);
        }

        self.state.round.add(arrived, marked, [(first + last) / 2.0, least_round_trip]);
        if segment.number + piece.to > self.state.round_end {
            self.state.round_end = self.state.ledger.sent;

            let feedback = self.state.round.finish();
            self.tell(feedback);
        }
    }

    /// Tells a controller that paces.
    fn deliver(&mut self, piece: &Piece, packets: f64) {
        let (segment, [first, last]) = (piece.segment, piece.round_trips());

        if self.state.is_recovering && segment.number + piece.to > self.state.recover {
            self.state.is_recovering = false;
            self.tell(Feedback::Recovered);
        }

        let lost = self.state.give_up();
        if lost > 0.0 && !self.state.is_recovering {
            self.cut(Feedback::Loss);
        }

        let total = self.state.delivered;
        let totals_when_sent =
            [piece.from, piece.to - 1.0].map(|at| segment.at(segment.delivered, at));
        let delivery = Delivery {
            time: self.now,
            packets,
            lost,
            total,
            totals_when_sent,
            rate: if segment.is_stale {
                0.0
            } else {
                (total - totals_when_sent[1]) / at_least(last, segment.round_trip)
            },
            round_trip: at_most(first, last),
            prior_flight: self.prior_flight,
            flight: self.state.flight,
        };
        self.state.controller.measure(&delivery, self.sender.max_window, self.random);
    }

    fn cut(&mut self, cause: Feedback) {
        self.tell(cause);
        self.activity.window_cuts += 1;

        let state = &mut *self.state;
        (state.recover, state.is_recovering, state.owes_repair) =
            (state.ledger.sent, true, state.holes > 0.0);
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
        self.ledger.segments.iter_mut().for_each(|segment| segment.is_stale = true);

        self.was_cut_off = std::mem::take(&mut self.hidden) == 0.0;
        self.holes += std::mem::take(&mut self.flight);
        (self.suspected, self.is_congested, self.deadline) = (0.0, false, f64::INFINITY);
        (self.recover, self.timed, self.is_recovering) = (self.ledger.sent, self.ledger.sent, true);
    }
}
