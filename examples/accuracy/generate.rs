//! Seeded random scenarios across the range that users simulate.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::family::Family;

const PACKET_BITS: f64 = 12_000.0;
/// What the packet engine can do in about a second.
const MOST_PACKETS: f64 = 6e6;
const USUAL_PACKETS: f64 = 1.5e6;

/// What a scenario was drawn from.
#[derive(Debug)]
pub struct Design {
    family: Family,
    megabits: f64,
    /// The base round trip over one bottleneck, on average.
    round_trip: f64,
    /// In bandwidth-delay products.
    buffer_share: f64,
    flows: u32,
    rounds: f64,
    bottlenecks: u32,
    has_red: bool,
    is_two_way: bool,
    has_transfers: bool,
    has_unresponsive: bool,
    /// The hosts' links, in multiples of a bottleneck's rate. Slow ones can queue too.
    access: f64,
}

pub struct Generated {
    pub design: Design,
    pub text: String,
}

fn log_uniform(random: &mut ChaCha8Rng, least: f64, most: f64) -> f64 {
    least * (most / least).powf(random.random())
}

pub fn generate(family: Family, seed: u64) -> Generated {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let design = std::iter::repeat_with(|| Design::draw(family, &mut random)).flatten().next();
    let design = design.expect("the draws never run out");

    Generated { text: design.scenario(&mut random), design }
}

impl Design {
    /// Gives none where the draws do not fit together, or would take the packet engine too long.
    fn draw(family: Family, random: &mut ChaCha8Rng) -> Option<Self> {
        let window = log_uniform(random, 2.0, 2000.0);
        let mut design = Self {
            family,
            megabits: log_uniform(random, 1.0, 10_000.0),
            round_trip: log_uniform(random, 0.005, 0.2),
            buffer_share: log_uniform(random, 0.05, 5.0),
            flows: 0,
            rounds: 0.0,
            bottlenecks: *[1, 1, 1, 2, 3].choose(random)?,
            has_red: random.random(),
            is_two_way: random.random_bool(0.2),
            has_transfers: random.random_bool(0.25),
            has_unresponsive: random.random_bool(0.25),
            access: if random.random_bool(0.25) { random.random_range(1.0..2.0) } else { 10.0 },
        };

        design.has_red &=
            !family.has_aqm() && !matches!(family, Family::Bbr | Family::Bbr3 | Family::Varying);
        if family.has_aqm() && design.buffer_share < 0.5 {
            return None;
        }

        // At least three sawteeth, each of about half a window's round trips.
        let held = design.packet_rate() * design.usual_round_trip();
        let per_round = held * f64::from(design.bottlenecks + u32::from(design.is_two_way));
        let least_rounds = (1.5 * window).max(200.0);

        design.flows = (held / window).round() as u32;
        design.rounds = (USUAL_PACKETS / per_round).clamp(least_rounds, 10.0 * least_rounds);

        let fits = (1..=2000).contains(&design.flows) && design.buffer() >= 4.0;
        (fits && design.rounds * per_round <= MOST_PACKETS).then_some(design)
    }

    fn packet_rate(&self) -> f64 {
        self.megabits * 1e6 / PACKET_BITS
    }

    fn buffer(&self) -> f64 {
        (self.buffer_share * self.packet_rate() * self.round_trip).round()
    }

    fn usual_round_trip(&self) -> f64 {
        let is_short = self.has_red || self.family == Family::Dctcp;
        let wait = self.round_trip * self.buffer_share * if is_short { 0.25 } else { 0.7 };

        self.round_trip + if self.family.has_aqm() && !is_short { wait.min(0.01) } else { wait }
    }

    fn duration(&self) -> f64 {
        self.rounds * self.usual_round_trip()
    }

    fn window(&self) -> f64 {
        self.packet_rate() * self.usual_round_trip() / f64::from(self.flows)
    }

    pub fn outline(&self) -> String {
        let window = self.window();
        let extras = [
            (self.is_two_way, " two-way"),
            (self.has_transfers, " transfers"),
            (self.has_unresponsive, " unresponsive"),
            (self.access < 2.0, " slow access"),
        ];

        format!(
            "{}x{} {:.0} Mb/s, {} flows, window {window:.0}, buffer {} ({:.2}){}",
            self.bottlenecks,
            if self.has_red {
                "RED"
            } else if self.family.has_aqm() {
                "AQM"
            } else {
                "tail"
            },
            self.megabits,
            self.flows,
            self.buffer(),
            self.buffer_share,
            extras.map(|(is_there, name)| if is_there { name } else { "" }).concat(),
        )
    }

    /// A chain of bottlenecks from `r0`. Each group has a host of its own on an access link.
    fn scenario(&self, random: &mut ChaCha8Rng) -> String {
        let queue = self.queue(random);
        let last = self.bottlenecks;
        let mut links: Vec<String> = (1..=last)
            .map(|hop| {
                let family = if hop == 1 { self.family } else { Family::Classic };
                let times = [self.usual_round_trip(), self.duration()];
                let rate = family.first_link(self.megabits, self.window(), times, random);

                format!(
                    r#"(name: "hop{hop}", from: "r{}", to: "r{hop}", {rate}, delay: "{}s", buffer: "{}pkt", queue: {queue})"#,
                    hop - 1, self.round_trip / 6.0, self.buffer()
                )
            })
            .collect();

        let access_buffer = match self.access < 2.0 {
            true => format!("{}pkt", (2.0 * self.buffer()).max(30.0)),
            false => "unlimited".into(),
        };

        let mut flows = Vec::new();
        for (index, (from, to, fields)) in self.groups(random).into_iter().enumerate() {
            links.push(format!(
                r#"(from: "s{index}", to: "r{from}", rate: "{}Mbps", delay: "{}s", buffer: "{access_buffer}")"#,
                self.access * self.megabits,
                self.round_trip * random.random_range(0.05..0.6)
            ));
            flows.push(format!(r#"(name: "g{index}", from: "s{index}", to: "r{to}", {fields})"#));
        }

        format!(
            "// {}\n(\nduration: \"{}s\", warmup: \"{}s\",\nlinks: [\n{}\n],\nflows: [\n{}\n],\n)\n",
            self.outline(),
            self.duration(),
            self.duration() / 4.0,
            links.join(",\n"),
            flows.join(",\n"),
        )
    }

    fn queue(&self, random: &mut ChaCha8Rng) -> String {
        if !self.has_red {
            return self.family.queue(self.buffer(), random).unwrap_or("DropTail".into());
        }

        // The average remembers between a third of a round trip and ten.
        let memory = self.packet_rate() * self.round_trip * log_uniform(random, 0.3, 10.0);
        let min_th = self.buffer() * random.random_range(0.1..0.25);

        format!(
            r#"Red(min_th: "{min_th}pkt", max_th: "{}pkt", max_p: {:?}, w_q: {:?}, gentle: {}, ecn: {})"#,
            3.0 * min_th,
            log_uniform(random, 0.01, 0.2),
            (1.0 / memory).min(0.1),
            random.random_bool(0.7),
            random.random_bool(0.2),
        )
    }

    /// Each group's first and last router, and its other fields.
    fn groups(&self, random: &mut ChaCha8Rng) -> Vec<(u32, u32, String)> {
        let last = self.bottlenecks;
        let tcp = format!("source: Tcp({})", self.family.sender(random));
        let spread = format!(r#"start_spread: "{}s""#, self.duration() / 20.0);

        // A third cross every bottleneck, and at each the rest cross only that one.
        let third = self.flows / 3;
        let mut bulk = vec![(0, last, third)];
        for hop in 0..last {
            bulk.extend([(hop, hop + 1, third), (hop, hop + 1, self.flows - 2 * third)]);
        }
        bulk.extend(self.is_two_way.then_some((last, 0, self.flows)));
        bulk.retain(|(_, _, count)| *count > 0);

        let endless = |(index, (from, to, count))| {
            let is_l4s = self.family == Family::DualPi2 && index % 2 == 1;
            let source = if is_l4s { "source: Tcp(cc: Prague)" } else { &tcp };
            (from, to, format!("count: {count}, {spread}, {source}"))
        };
        let mut groups: Vec<_> = bulk.into_iter().enumerate().map(endless).collect();

        if self.has_transfers {
            let packets = log_uniform(random, 10.0, 200.0);
            let rate = random.random_range(0.1..0.4) * self.packet_rate() / packets;
            let fields = format!(
                r#"size: Exponential(mean: "{packets}pkt"), arrivals: Poisson(rate: "{rate}/s"), {tcp}"#
            );
            groups.push((0, last, fields));
        }
        if self.has_unresponsive {
            groups.push((
                0,
                1,
                format!("count: 4, {spread}, source: {}", self.unresponsive(random)),
            ));
        }

        groups
    }

    /// One of four sources that together offer a load of 0.1 to 0.4.
    fn unresponsive(&self, random: &mut ChaCha8Rng) -> String {
        let rate = random.random_range(0.1..0.4) * self.megabits / 4.0;
        let period = format!(
            r#"Exponential(mean: "{}s")"#,
            self.round_trip * log_uniform(random, 0.5, 10.0)
        );

        if random.random() {
            format!(r#"Constant(rate: "{rate}Mbps")"#)
        } else {
            format!(r#"OnOff(rate: "{}Mbps", on: {period}, off: {period})"#, 2.0 * rate)
        }
    }
}
