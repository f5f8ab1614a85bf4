//! The choice of an engine, and its settings.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Error};
use crate::text::{excerpt, suggest};
use crate::units::Time;

/// A way to simulate a scenario.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Engine {
    /// Piecewise-constant rates, in events.
    Fluid(Fluid),
    /// Every packet, ACK and timer.
    Packet(Packet),
    /// The rates and queues at which windows settle (Yang).
    Steady(Steady),
    /// Bounds on what TCP sends in each of a few long steps (Kim and Hou).
    Calculus(Stepping),
    /// TCP's packets in one chunk for each short step: Kim and Hou's baseline.
    Stepped(Stepping),
    /// Rates that grow linearly and halve at a full link, with no queues (Wischik).
    Flow(FlowLevel),
    /// Fluid, and then packets if fluid warns of a weak spot and they are cheap. The summary's `engine`
    /// says which answered, and a note says why.
    Auto,
}

impl Default for Engine {
    fn default() -> Self {
        Self::Fluid(Fluid::default())
    }
}

impl Engine {
    /// Every engine, with its default settings. [`Engine::Auto`] only chooses among them.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [
            Self::default(),
            Self::Packet(Packet::default()),
            Self::Steady(Steady::default()),
            Self::Calculus(Stepping::default()),
            Self::Stepped(Stepping::default()),
            Self::Flow(FlowLevel::default()),
        ]
        .into_iter()
    }

    /// All that can be asked for by name: every engine, and [`Engine::Auto`].
    pub fn choices() -> impl Iterator<Item = Self> + Clone {
        Self::all().chain([Self::Auto])
    }

    /// The most flows that it is to simulate, if it samples them.
    pub(crate) fn sample(&self) -> Option<u32> {
        match self {
            Self::Fluid(fluid) => fluid.sample,
            _ => None,
        }
    }

    /// The engine's name on the command line and in summaries.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Fluid(_) => "fluid",
            Self::Packet(_) => "packet",
            Self::Steady(_) => "steady",
            Self::Calculus(_) => "calculus",
            Self::Stepped(_) => "stepped",
            Self::Flow(_) => "flow",
            Self::Auto => "auto",
        }
    }
}

/// The engine of this name, with its default settings.
impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::choices().find(|engine| engine.name() == name).ok_or_else(|| {
            let help = suggest(name, Self::choices().map(|engine| engine.name()));
            Diagnostic::new(format!("no engine is named `{}`", excerpt(name)), help).into()
        })
    }
}

/// The fluid engine's settings.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Fluid {
    /// A link passes on its output rates at most once in this fraction of a round trip. Zero
    /// passes on every change: the exact model, and far slower on meshes.
    pub publish_window: f64,
    /// Simulates at most about this many of a large crowd's flows, each standing for several. Links
    /// and buffers are scaled down alike, and the figures are given at full scale.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<u32>,
    /// Whether a port with many streams holds a thin train, to pass it on in one piece.
    #[serde(skip_serializing_if = "is_on")]
    pub hold_trains: bool,
    /// Whether a long run bypasses the ports that are idle, for as long as they stay so.
    #[serde(skip_serializing_if = "is_on")]
    pub bypass_idle: bool,
    /// Whether a long run lets a set of flows that repeats itself jump to its next change.
    #[serde(skip_serializing_if = "is_on")]
    pub skip_settled: bool,
}

fn is_on(switch: &bool) -> bool {
    *switch
}

impl Default for Fluid {
    fn default() -> Self {
        Self {
            publish_window: 0.5,
            sample: None,
            hold_trains: true,
            bypass_idle: true,
            skip_settled: true,
        }
    }
}

/// The packet engine's settings.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Packet {
    /// Whether endless TCP senders delay each send by up to one packet time of their slowest
    /// link, and constant sources vary their gaps. Without it, drop-tail results are phase effects.
    pub jitter: bool,
}

impl Default for Packet {
    fn default() -> Self {
        Self { jitter: true }
    }
}

/// The steady-state engine's settings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Steady {
    /// What moves the windows of Reno flows that cross a RED queue.
    pub driver: Driver,
}

/// When the steady-state engine changes windows and solves the network again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Driver {
    /// One flow's window at a time, once in each of its round trips.
    #[default]
    EventDriven,
    /// All windows together.
    #[non_exhaustive]
    TimeDriven {
        /// The time between changes. By default, the longest base round trip.
        #[serde(default)]
        step: Option<Time>,
    },
}

impl Driver {
    /// A [`Driver::TimeDriven`].
    pub fn time_driven(step: Option<Time>) -> Self {
        Self::TimeDriven { step }
    }
}

/// The settings of an engine that works in steps of time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Stepping {
    /// The length of a step. By default it follows from the base round trips.
    pub step: Option<Time>,
}

/// The flow-level engine's settings, of which there are none yet.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FlowLevel {}
