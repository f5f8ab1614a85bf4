//! Yang's two drivers of TCP with RED (chapter 6). The steady queue stands for RED's average, and a
//! window grows by a packet in each round trip or is halved.

use rand::RngExt;

use super::limits::passes_buffer;
use super::state::State;
use crate::network::{Network, PortId};
use crate::queueing::aqm::red::{RedCurve, Zone};
use crate::random::{self, Purpose, Random};

/// What a driver makes of one sender in the present steady state.
#[derive(Debug, Clone, Copy)]
pub(super) struct Verdict {
    /// Where it lost a packet or had one marked, if it did.
    signal: Option<(PortId, bool)>,
    growth: f64,
}

pub(super) struct Judge {
    /// By group.
    randoms: Vec<Option<Box<Random>>>,
}

impl Judge {
    pub fn new(network: &Network) -> Self {
        Self { randoms: network.groups.iter().map(|_| None).collect() }
    }

    /// Section 6.3: a whole window passes each RED queue, in one round trip.
    pub fn of_round(&mut self, state: &State, sender: usize) -> Verdict {
        let window = state.senders[sender].window;
        let chance = |red: &RedCurve, queue, _share| any_of(window, red.signalled_share(queue));

        Verdict { signal: self.signal(state, sender, chance), growth: 1.0 }
    }

    /// Section 6.4: only its packets in the queue are at risk, each by its share of the link. That
    /// makes up for a step that cuts a flow at most once, however short its round trip.
    pub fn of_step(&mut self, state: &State, sender: usize, step: f64) -> Verdict {
        let chance = |red: &RedCurve, queue, share: f64| match red.zone(queue) {
            Zone::Accept => 0.0,
            Zone::Early => any_of(queue * share, red.max_p * share),
            Zone::Forced => 1.0,
        };
        let round_trip = state.model.streams[state.senders[sender].member.stream].round_trip;

        Verdict { signal: self.signal(state, sender, chance), growth: step / round_trip }
    }

    /// The first port that picks one of its packets, and whether that is a mark. `chance` is given a
    /// queue and the sender's share of its link.
    fn signal(
        &mut self,
        state: &State,
        sender: usize,
        chance: impl Fn(&RedCurve, f64, f64) -> f64,
    ) -> Option<(PortId, bool)> {
        let (network, own) = (state.accounts.network, &state.senders[sender]);
        let stream = &state.accounts.streams[own.member.stream];
        let rate = own.window / state.model.streams[own.member.stream].round_trip;
        let accepts_marks = stream.group.sender.tcp().is_some_and(|tcp| tcp.ecn);

        let new_random =
            || Box::new(random::stream(network.scenario().seed, Purpose::Cuts, &stream.group.name));
        let random = self.randoms[stream.index].get_or_insert_with(new_random);

        stream.route.ports.iter().find_map(|&id| {
            let (port, queue) = (network.port(id), state.queues[id.index()]);
            if passes_buffer(port, queue) {
                return Some((id, false));
            }

            let red = port.discipline.red().filter(|_| queue > 0.0)?;
            let is_picked = random.random::<f64>() < chance(red, queue, rate / port.rate);
            is_picked.then(|| (id, accepts_marks && red.ecn && red.zone(queue) == Zone::Early))
        })
    }
}

/// The chance that any of so many `packets` is picked. The thesis leaves fractions of one open.
fn any_of(packets: f64, chance: f64) -> f64 {
    1.0 - (1.0 - chance.min(1.0)).powf(packets)
}

impl Verdict {
    pub fn apply(self, state: &mut State, sender: usize) {
        let Some(tcp) = state.kind(sender).tcp() else { return };
        let (window, stream) = (state.senders[sender].window, state.senders[sender].member.stream);

        let Some((port, is_mark)) = self.signal else {
            let grown = window + self.growth * tcp.acks_per_packet();
            return state.set_window(sender, grown.min(tcp.max_window));
        };

        state.set_window(sender, (window / 2.0).max(1.0));
        state.senders[sender].has_been_cut = true;
        state.accounts.signal(port, stream, state.now, 1.0, is_mark);

        let totals = state.accounts.group_totals(stream);
        totals.activity.window_cuts += 1;
        totals.sent += f64::from(!is_mark);
    }
}
