//! The algorithms of collectives, as short programs. A ring's program is as short for a thousand ranks
//! as for two, so its transfers need not be listed.

use smallvec::SmallVec;

/// A tree passes its halves on in chunks of about this size, with so many under way on each channel.
const CHUNK_BYTES: f64 = 262_144.0;
const CHUNKS_UNDER_WAY: u32 = 8;

#[derive(Debug, Default)]
pub(crate) struct Collective {
    pub workers: Vec<Worker>,
    /// A worker waits while a channel has so many of its messages that are not acknowledged.
    pub window: Option<u32>,
}

/// Goes through its phases in order. A rank may have several, which go on side by side.
#[derive(Debug)]
pub(crate) struct Worker {
    pub phases: Vec<Phase>,
}

/// So many `times` over: it `waits` for a message on each of some channels, and then `sends` on others.
#[derive(Debug)]
pub(crate) struct Phase {
    pub waits: SmallVec<[u32; 2]>,
    pub sends: SmallVec<[u32; 2]>,
    /// Of each message, before rounding.
    pub packets: f64,
    pub times: u32,
}

/// Builds a collective for some ranks, each of which has a buffer of so many packets.
pub(super) struct Planner {
    ranks: u32,
    packets: f64,
    pub collective: Collective,
    /// The ranks at the ends of each channel.
    pub channels: Vec<[u32; 2]>,
}

impl Phase {
    fn once(waits: impl AsRef<[u32]>, sends: impl AsRef<[u32]>, packets: f64) -> Self {
        Self {
            waits: SmallVec::from_slice(waits.as_ref()),
            sends: SmallVec::from_slice(sends.as_ref()),
            packets,
            times: 1,
        }
    }
}

impl Planner {
    pub fn new(ranks: u32, packets: f64) -> Self {
        Self { ranks, packets, collective: Collective::default(), channels: Vec::new() }
    }

    /// Each part goes so many `laps` round a ring. With servers of several ranks there is a ring for each of
    /// those, which enters a server by the same rank as it left the one before.
    pub fn ring(&mut self, laps: u32, ranks_per_server: u32) {
        let (ranks, width) = (self.ranks, ranks_per_server);
        let packets = self.packets / f64::from(ranks) / f64::from(width);

        for ring in 0..width {
            let rank = |place: u32| {
                let server = place % ranks / width;
                server * width + (ring + place % width + width - server % width) % width
            };
            let out: Vec<u32> =
                (0..ranks).map(|own| self.channel(rank(own), rank(own + 1))).collect();

            for (place, &next) in out.iter().enumerate() {
                let last = out[(place + out.len() - 1) % out.len()];
                self.add(vec![
                    Phase::once([], [next], packets),
                    Phase { times: laps * (ranks - 1) - 1, ..Phase::once([last], [next], packets) },
                    Phase::once([last], [], 0.0),
                ]);
            }
        }
    }

    /// Rabenseifner's algorithm (Thakur, Rabenseifner and Gropp, 2005). The ranks beyond a power of two
    /// first hand their buffers to others, and get the result back at the end.
    pub fn halving_doubling(&mut self) {
        let (levels, whole) = (self.ranks.ilog2(), self.packets);
        let paired = 1 << levels;
        for rank in 0..paired {
            (0..levels).for_each(|level| _ = self.channel(rank, rank ^ 1 << level));
        }

        for rank in 0..paired {
            let helper = Some(rank + paired).filter(|&own| own < self.ranks);
            let helper = helper.map(|own| [self.channel(own, rank), self.channel(rank, own)]);
            let (mut waits, mut phases) =
                (Vec::from_iter(helper.map(|[from, _]| from)), Vec::new());

            for level in (0..levels).chain((0..levels).rev()) {
                let from_partner = vec![(rank ^ 1 << level) * levels + level];
                let waits = std::mem::replace(&mut waits, from_partner);
                phases.push(Phase::once(
                    waits,
                    [rank * levels + level],
                    whole / f64::from(2_u32 << level),
                ));
            }
            phases.push(Phase::once(waits, Vec::from_iter(helper.map(|[_, to]| to)), whole));
            self.add(phases);

            if let Some([from, to]) = helper {
                self.add(vec![Phase::once([], [from], whole), Phase::once([to], [], 0.0)]);
            }
        }
    }

    /// Two binary trees, in which nearly every rank is a leaf of one and inside the other (Sanders, Speck and
    /// Träff, 2009). Each sums half of the buffer on the way up, and hands it out on the way down.
    pub fn tree(&mut self, payload_bytes: f64) {
        let times = (self.packets / 2.0 * payload_bytes / CHUNK_BYTES).ceil().max(1.0) as u32;
        let (ranks, packets) = (self.ranks, self.packets / 2.0 / f64::from(times));
        let phase = |waits: &[u32], sends: &[u32]| {
            vec![Phase { times, ..Phase::once(waits, sends, packets) }]
        };
        self.collective.window = Some(CHUNKS_UNDER_WAY);

        for shift in [0, 1] {
            // For each place in the tree: the channels from and to its children, and from and to its parent.
            let mut links = vec![<[Vec<u32>; 4]>::default(); ranks as usize];
            for place in 1..ranks {
                let parent = parent(place, ranks);
                let [own, above] = [place, parent].map(|place| (place + shift) % ranks);
                let [up, down] = [self.channel(own, above), self.channel(above, own)];

                links[parent as usize][0].push(up);
                links[parent as usize][1].push(down);
                links[place as usize][2].push(down);
                links[place as usize][3].push(up);
            }

            self.add(phase(&links[0][0], &links[0][1]));
            for [from_children, to_children, from_parent, to_parent] in &links[1..] {
                self.add(phase(from_children, to_parent));
                self.add(phase(from_parent, to_children));
            }
        }
    }

    pub fn all_to_all(&mut self) {
        let (ranks, packets) = (self.ranks, self.packets / f64::from(self.ranks));
        let channel = |from: u32, distance: u32| from % ranks * (ranks - 1) + distance - 1;

        for rank in 0..ranks {
            let sends: Vec<u32> =
                (1..ranks).map(|own| self.channel(rank, (rank + own) % ranks)).collect();
            let waits: Vec<u32> = (1..ranks).map(|own| channel(rank + ranks - own, own)).collect();
            self.add(vec![Phase::once([], sends, packets), Phase::once(waits, [], 0.0)]);
        }
    }

    /// A request is one packet.
    pub fn query(&mut self) {
        let requests: Vec<u32> = (1..self.ranks).map(|rank| self.channel(0, rank)).collect();
        let answers: Vec<u32> = (1..self.ranks).map(|rank| self.channel(rank, 0)).collect();

        for (&request, &answer) in requests.iter().zip(&answers) {
            self.add(vec![Phase::once([request], [answer], self.packets)]);
        }
        self.add(vec![Phase::once([], requests, 1.0), Phase::once(answers, [], 0.0)]);
    }

    fn channel(&mut self, from: u32, to: u32) -> u32 {
        self.channels.push([from, to]);
        self.channels.len() as u32 - 1
    }

    fn add(&mut self, mut phases: Vec<Phase>) {
        phases.retain(|phase| phase.times > 0);
        self.collective.workers.push(Worker { phases });
    }
}

/// In a tree whose leaves are the odd places, so that neighbours are near each other. Its root is 0.
fn parent(place: u32, places: u32) -> u32 {
    let bit = 1 << place.trailing_zeros();

    Some(place ^ bit | bit << 1).filter(|&above| above < places).unwrap_or(place ^ bit)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What each rank sends of a buffer of 1,200 packets. Each message must also be waited for.
    fn volumes(ranks: u32, plan: impl Fn(&mut Planner)) -> Vec<f64> {
        let mut planner = Planner::new(ranks, 1200.0);
        plan(&mut planner);
        let (mut sent, mut balances) =
            (vec![0.0; ranks as usize], vec![0_i64; planner.channels.len()]);

        for phase in planner.collective.workers.iter().flat_map(|worker| &worker.phases) {
            phase.waits.iter().for_each(|&own| balances[own as usize] -= i64::from(phase.times));
            for &channel in &phase.sends {
                balances[channel as usize] += i64::from(phase.times);
                sent[planner.channels[channel as usize][0] as usize] +=
                    phase.packets * f64::from(phase.times);
            }
        }

        assert!(balances.iter().all(|&balance| balance == 0));
        sent
    }

    #[test]
    fn the_optimal_algorithms_send_the_least_that_is_possible() {
        assert_eq!(volumes(6, |own| own.ring(2, 1)), [2000.0; 6]);
        assert_eq!(volumes(12, |own| own.ring(1, 4)), [1100.0; 12]);
        assert_eq!(volumes(8, Planner::halving_doubling), [2100.0; 8]);
        assert_eq!(volumes(6, Planner::all_to_all), [1000.0; 6]);
        assert_eq!(volumes(3, Planner::halving_doubling), [2400.0, 1200.0, 1200.0]);
    }

    #[test]
    fn in_two_trees_no_rank_sends_more_than_twice_its_buffer() {
        for ranks in 2..40 {
            let sent = volumes(ranks, |own| own.tree(1.0));

            assert_eq!(sent.iter().sum::<f64>(), 2400.0 * f64::from(ranks - 1));
            assert!(sent.iter().all(|&own| own <= 2400.0), "{ranks}: {sent:?}");
        }
    }

    #[test]
    fn rings_cross_between_servers_along_each_rail() {
        let mut planner = Planner::new(16, 1.0);
        planner.ring(1, 4);
        planner.channels.retain(|[from, to]| from / 4 != to / 4);
        planner.channels.sort_unstable();

        assert_eq!(planner.channels, Vec::from_iter((0..16).map(|rank| [rank, (rank + 4) % 16])));
    }
}
