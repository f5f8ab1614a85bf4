//! What is asked about a path, and the scenario that answers it.

use std::str::FromStr;

use crate::diagnostic::Diagnostic;
use crate::scenario::{CongestionControl, Engine};
use crate::units::{Amount, Buffer, Rate, Time, UnitError};

/// The names in the scenario.
pub(super) const PATH: &str = "path";
pub(super) const FLOW: &str = "test";

/// Ethernet's header, and those of IPv4 and of TCP with timestamps. An ACK is just these.
const LINK_HEADER: f64 = 14.0;
const HEADERS: f64 = LINK_HEADER + 52.0;
/// The hosts' links are so many times as fast as the path, unless the question says otherwise.
const HOST_SPEEDUP: f64 = 10.0;
/// Streams start within this time, or within a round trip if that is shorter.
const START_SPREAD: f64 = 0.001;
/// The least and the greatest MTU of IPv4.
const MTUS: std::ops::RangeInclusive<u32> = 68..=65535;

/// A test of one path. Its fields are the options of `fluidsim path`.
#[derive(Debug, Clone)]
pub struct PathQuestion {
    /// The bottleneck's rate, for whole frames.
    pub rate: Rate,
    /// The round trip's propagation delay.
    pub rtt: Time,
    /// The bottleneck's buffer.
    pub buffer: PathBuffer,
    /// The chance that a packet is lost at random on its way out.
    pub loss: f64,
    /// The congestion controller.
    pub cc: CongestionControl,
    /// The parallel connections.
    pub streams: u32,
    /// When the test ends.
    pub extent: Extent,
    /// The rate of the hosts' own links.
    pub host_rate: Option<Rate>,
    /// A cap on each stream's window.
    pub window: Option<Amount>,
    /// A cap on each stream's rate.
    pub max_rate: Option<Rate>,
    /// Whether the sender paces, as under `fq`.
    pub pacing: bool,
    /// The largest IP packet, in bytes.
    pub mtu: u32,
    /// What simulates it.
    pub engine: Engine,
    /// The seed of its random losses.
    pub seed: u64,
}

/// When a test ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Extent {
    /// After this time.
    Time(Time),
    /// Once all the streams together have delivered so much.
    Size(Amount),
}

/// The size of a path's buffer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PathBuffer {
    /// So many bandwidth-delay products.
    Products(f64),
    /// As in a scenario.
    Given(Buffer),
}

impl FromStr for PathBuffer {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        Ok(match text.parse()? {
            Buffer::Products(products) => Self::Products(products),
            other => Self::Given(other),
        })
    }
}

impl PathQuestion {
    pub(crate) fn frame_bytes(&self) -> f64 {
        f64::from(self.mtu) + LINK_HEADER
    }

    pub(crate) fn payload_bytes(&self) -> f64 {
        self.frame_bytes() - HEADERS
    }

    /// The path's rate and the hosts', in packets a second.
    pub(crate) fn rates(&self) -> [f64; 2] {
        [self.rate, self.host_rate()].map(|rate| rate.packets_per_second(self.frame_bytes()))
    }

    /// The most payload that can get through, in bits a second.
    pub(crate) fn capacity_bps(&self) -> f64 {
        let [path, host] = self.rates();

        path.min(host) * self.payload_bytes() * 8.0
    }

    /// The bottleneck's buffer. One that is worked out holds at least a packet that waits.
    pub(crate) fn resolved_buffer(&self) -> Buffer {
        match self.buffer {
            PathBuffer::Given(buffer) => buffer,
            PathBuffer::Products(products) => {
                let packets = products * self.rates()[0] * self.rtt.seconds();
                Buffer::Amount(Amount::Packets(packets.ceil().max(2.0)))
            }
        }
    }

    /// Refuses values that no path has, by the name of their option.
    pub fn check(&self) -> Result<(), Diagnostic> {
        let (frame, payload, [rate, host_rate]) =
            (self.frame_bytes(), self.payload_bytes(), self.rates());
        let refuse = |option: &str, fault: &str, example: &str| {
            Err(Diagnostic::new(
                format!("`--{option}` {fault}"),
                format!("write `--{option} {example}`, say"),
            ))
        };

        if !MTUS.contains(&self.mtu) {
            return refuse("mtu", "is not from 68 to 65535 bytes", "9000");
        }
        if !(0.0..1.0).contains(&self.loss) {
            return refuse("loss", "is not at least 0 and below 100%", "0.1%");
        }

        let buffer = match self.buffer {
            PathBuffer::Products(products) => products,
            PathBuffer::Given(buffer) => buffer.packets(frame, rate).floor().min(f64::MAX),
        };
        let extent = match self.extent {
            Extent::Time(time) => ("time", time.seconds(), "10s"),
            Extent::Size(size) => ("size", size.packets(payload), "1GB"),
        };
        let positive = [
            ("rate", rate, "1Gbps"),
            ("rtt", self.rtt.seconds(), "20ms"),
            ("host-rate", host_rate, "10Gbps"),
            ("streams", self.streams.into(), "4"),
            ("max-rate", self.max_rate.map_or(1.0, |cap| cap.packets_per_second(payload)), "1Gbps"),
            extent,
        ];
        let whole = [
            ("buffer", buffer, "0.5bdp"),
            ("window", self.window.map_or(1.0, |window| window.packets(payload).floor()), "4MB"),
        ];

        let is_wrong = |(_, value, _): &(&str, f64, &str)| !(value.is_finite() && *value > 0.0);
        match (positive.into_iter().find(is_wrong), whole.into_iter().find(is_wrong)) {
            (Some((option, _, example)), _) => refuse(option, "is not above zero", example),
            (_, Some((option, _, example))) => refuse(option, "does not hold a packet", example),
            (None, None) => Ok(()),
        }
    }

    /// The text of a scenario that runs the test for this `duration`.
    pub fn scenario(&self, duration: Time) -> String {
        let (host_rate, one_way) = (self.host_rate(), Time::from_seconds(self.rtt.seconds() / 2.0));
        let host_link = format!(r#"rate: "{host_rate}", delay: "0s", buffer: "1000pkt""#);
        let loss = if self.loss > 0.0 { format!(", loss: {:?}", self.loss) } else { String::new() };

        format!(
            r#"// One path between two Linux hosts, as `fluidsim path` tests it.
(
    duration: "{duration}",
    seed: {seed},
    engine: {engine},
    stack: Linux,
    // Whole Ethernet frames. Sizes and goodput count only their payload.
    packet_size: "{frame}B",
    header_size: "{HEADERS}B",
    ack_size: "{HEADERS}B",
    links: [
        (name: "{PATH}", from: "near", to: "far", rate: "{rate}", delay: "{one_way}", buffer: "{buffer}"{loss}),
        (name: "sender", from: "client", to: "near", {host_link}),
        (name: "receiver", from: "far", to: "server", {host_link}),
    ],
    flows: [
        (name: "{FLOW}", from: "client", to: "server", {flow}),
    ],
)
"#,
            seed = self.seed,
            engine = engine_text(self.engine),
            frame = self.frame_bytes(),
            rate = self.rate,
            buffer = self.resolved_buffer(),
            flow = self.flow_fields(),
        )
    }

    fn host_rate(&self) -> Rate {
        self.host_rate.unwrap_or(self.rate.times(HOST_SPEEDUP))
    }

    fn flow_fields(&self) -> String {
        let spread = Time::from_seconds(START_SPREAD.min(self.rtt.seconds()));
        let streams = (self.streams > 1)
            .then(|| format!(r#"count: {}, start_spread: "{spread}""#, self.streams));
        let size = match self.extent {
            Extent::Size(size) => {
                Some(format!(r#"size: Fixed("{}")"#, size.times(f64::from(self.streams).recip())))
            }
            Extent::Time(_) => None,
        };

        let source = [
            Some(format!("cc: {:?}", self.cc)),
            self.window.map(|window| format!(r#"max_window: "{window}""#)),
            self.max_rate.map(|rate| format!(r#"max_rate: "{rate}""#)),
            self.pacing.then(|| "pacing: true".into()),
        ];
        listed([streams, size, Some(format!("source: Tcp({})", listed(source)))])
    }
}

fn listed<const N: usize>(fields: [Option<String>; N]) -> String {
    fields.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn engine_text(engine: Engine) -> &'static str {
    match engine {
        Engine::Fluid(_) => "Fluid()",
        Engine::Packet(_) => "Packet()",
        _ => "Auto",
    }
}
