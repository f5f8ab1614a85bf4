//! The families of generated scenarios. All but the classic one test a single model.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// Reno, with any recovery, through drop-tail or RED.
    Classic,
    Cubic,
    Bbr,
    Dctcp,
    Vegas,
    DelayedAcks,
    CoDel,
    FqCoDel,
    Pie,
    Loss,
    Varying,
    Aimd,
    Bbr3,
    /// Prague alone, through DualPI2.
    Prague,
    /// Prague beside a classic controller.
    DualPi2,
}

impl Family {
    const ALL: [Self; 15] = [
        Self::Classic,
        Self::Cubic,
        Self::Bbr,
        Self::Dctcp,
        Self::Vegas,
        Self::DelayedAcks,
        Self::CoDel,
        Self::FqCoDel,
        Self::Pie,
        Self::Loss,
        Self::Varying,
        Self::Aimd,
        Self::Bbr3,
        Self::Prague,
        Self::DualPi2,
    ];

    pub fn named(name: &str) -> Result<Self, String> {
        let found =
            Self::ALL.into_iter().find(|family| format!("{family:?}").eq_ignore_ascii_case(name));

        found.ok_or_else(|| format!("the families are {:?}", Self::ALL))
    }

    /// Whether its queues are kept short, whatever their buffers.
    pub fn has_aqm(self) -> bool {
        matches!(
            self,
            Self::Dctcp | Self::CoDel | Self::FqCoDel | Self::Pie | Self::Prague | Self::DualPi2
        )
    }

    /// The fields of `Tcp(…)`.
    pub fn sender(self, random: &mut ChaCha8Rng) -> String {
        let mut pick =
            |choices: &[&'static str]| *choices.choose(random).expect("there are choices");

        match self {
            Self::Classic => {
                let recoveries = ["Sack", "Sack", "Sack", "NewReno", "Reno", "Tahoe"];
                format!("cc: Reno, recovery: {}, ecn: true", recoveries[random.random_range(0..6)])
            }
            Self::Bbr | Self::Bbr3 | Self::Prague => format!("cc: {self:?}"),
            Self::DualPi2 => format!("cc: {}", pick(&["Reno", "Cubic"])),
            Self::Aimd => format!(
                "cc: Aimd(increase: {:.2}, decrease: {:.2}), ecn: true",
                random.random_range(0.3..3.0),
                random.random_range(0.1..0.6)
            ),
            Self::Cubic | Self::Dctcp | Self::Vegas => format!("cc: {self:?}, ecn: true"),
            Self::DelayedAcks => {
                format!(r#"cc: {}, delayed_ack: "40ms""#, pick(&["Reno", "Cubic"]))
            }
            Self::CoDel | Self::FqCoDel | Self::Pie => {
                format!("cc: {}, ecn: true", pick(&["Reno", "Cubic"]))
            }
            Self::Loss | Self::Varying => format!("cc: {}", pick(&["Reno", "Cubic", "Bbr"])),
        }
    }

    /// The bottlenecks' queue, where the family has its own.
    pub fn queue(self, buffer: f64, random: &mut ChaCha8Rng) -> Option<String> {
        self.has_aqm().then(|| match self {
            Self::Dctcp => {
                format!(
                    r#"Threshold(mark_above: "{:.0}pkt")"#,
                    buffer * random.random_range(0.1..0.3)
                )
            }
            Self::Prague | Self::DualPi2 => "DualPi2()".into(),
            _ => format!("{self:?}(ecn: {})", random.random_bool(0.2)),
        })
    }

    /// The first bottleneck's rate and any loss, for flows that would otherwise have this `window`.
    pub fn first_link(
        self,
        megabits: f64,
        window: f64,
        [round_trip, duration]: [f64; 2],
        random: &mut ChaCha8Rng,
    ) -> String {
        match self {
            Self::Loss => {
                let loss = 10_f64.powf(random.random_range(-0.5..1.5)) / (window * window);
                format!(r#"rate: "{megabits}Mbps", loss: {:?}"#, loss.min(0.03))
            }
            Self::Varying => {
                // Steps of half a round trip to fifty, at rates from none to twice the mean.
                let (mut time, mut steps) = (0.0, Vec::new());
                let mean_length = round_trip * 10_f64.powf(random.random_range(-0.3..1.7));

                while time < duration {
                    let share =
                        if random.random_bool(0.05) { 0.0 } else { random.random_range(0.3..1.8) };
                    steps.push(format!(r#"(at: "{time}s", rate: "{}Mbps")"#, share * megabits));
                    time += mean_length * random.random_range(0.5..1.5);
                }
                format!(r#"rate: [{}], reverse: (rate: "{megabits}Mbps")"#, steps.join(", "))
            }
            _ => format!(r#"rate: "{megabits}Mbps""#),
        }
    }
}
