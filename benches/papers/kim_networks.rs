//! Kim and Hou's tables III to VI. Their figures 5 and 7 are lost, so the networks are
//! reconstructions that give the paper's packet counts in ns-2.

use fluidsim::{ScenarioFile, Summary};

pub const NODES: [u32; 3] = [10, 20, 40];
pub const PACKET_BITS: f64 = 8.0 * 1040.0;

pub struct Table {
    pub name: &'static str,
    /// The rate of each host's own link.
    megabits: u32,
    has_two_classes: bool,
    /// The network-calculus step.
    pub seconds: f64,
    /// The packets that the paper's packet-level runs delivered, by `NODES`.
    pub packets: [f64; 3],
}

pub const TABLES: [Table; 4] = [
    Table {
        name: "III",
        megabits: 2,
        has_two_classes: false,
        seconds: 1.0,
        packets: [239_704.0, 238_499.0, 236_746.0],
    },
    Table {
        name: "IV",
        megabits: 10,
        has_two_classes: false,
        seconds: 2.0,
        packets: [495_286.0, 988_174.0, 1_148_061.0],
    },
    Table {
        name: "V",
        megabits: 2,
        has_two_classes: true,
        seconds: 2.0,
        packets: [391_225.0, 779_098.0, 1_132_811.0],
    },
    Table {
        name: "VI",
        megabits: 10,
        has_two_classes: true,
        seconds: 2.0,
        packets: [394_573.0, 784_968.0, 1_130_420.0],
    },
];

impl Table {
    /// With so many `nodes` in each class.
    pub fn scenario(&self, nodes: u32, recovery: &str, engine: &str) -> ScenarioFile {
        let link = |from: &str, to: &str, megabits: u32| {
            format!(
                r#"(from: "{from}", to: "{to}", rate: "{megabits}Mbps", delay: "100ms", buffer: "50pkt"),"#
            )
        };
        let (mut links, hosts) = match self.has_two_classes {
            true => {
                (link("r0", "r1", 10) + &link("r1", "r2", 10) + &link("r2", "r3", 10), 2 * nodes)
            }
            false => (link("r0", "sink", self.megabits), nodes),
        };

        let mut flows = String::new();
        for host in 0..hosts {
            let (from, mut to) = (format!("s{host}"), String::from("sink"));
            links += &link(&from, "r0", self.megabits);
            if self.has_two_classes {
                to = format!("sink{host}");
                links += &link("r3", &to, self.megabits);
            }

            flows += &format!(
                r#"(from: "{from}", to: "{to}", source: Tcp(cc: Reno, recovery: {recovery}, min_rto: "1s",
                    initial_window: "1pkt", max_window: "20pkt", limited_transmit: false)),"#
            );
        }

        let text = format!(
            r#"(duration: "1000s", packet_size: "1040B", engine: {engine}, links: [{links}], flows: [{flows}])"#
        );
        ScenarioFile::from_text(self.name, &text)
    }

    pub fn calculus(&self) -> String {
        format!(r#"Calculus(step: "{}s")"#, self.seconds)
    }
}

pub fn delivered(summary: &Summary) -> f64 {
    let bits_per_second: f64 = summary.flows.iter().map(|flow| flow.goodput_bps).sum();

    bits_per_second * summary.simulated_seconds / PACKET_BITS
}
