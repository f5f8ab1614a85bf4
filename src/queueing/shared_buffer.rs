//! One buffer for all of a switch's ports, by dynamic thresholds (Choudhury and Hahne, 1998).
//!
//! Without PFC, a packet counts against the port by which it is to leave, and is dropped if that port is at
//! the threshold. With PFC (IEEE 802.1Qbb) it counts against the port by which it came:
//!
//! ```text
//!     │ the port's reserve │ its share, up to the threshold │ its headroom │
//!                                                      the neighbour is paused
//! ```

/// Each port's own space with PFC, and how far below the threshold it resumes, in bytes.
const RESERVE_BYTES: f64 = 4096.0;
const HYSTERESIS_BYTES: f64 = 3072.0;
/// The headroom holds what a link sends in so many of its one-way delays.
const HEADROOM_DELAYS: f64 = 3.0;

/// In packets.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SharedBuffer {
    /// What is left once the reserves and the headroom are set aside.
    pub shared: f64,
    alpha: f64,
    pub has_pfc: bool,
    pub reserve: f64,
    hysteresis: f64,
}

impl SharedBuffer {
    pub fn lossy(size: f64, alpha: f64) -> Self {
        Self { shared: size, alpha, has_pfc: false, reserve: 0.0, hysteresis: 0.0 }
    }

    /// With PFC, for links that each have so many packets `on_the_wire` one way.
    pub fn lossless(
        size: f64,
        alpha: f64,
        packet_bytes: f64,
        on_the_wire: impl Iterator<Item = f64>,
    ) -> Self {
        let [reserve, hysteresis] = [RESERVE_BYTES, HYSTERESIS_BYTES].map(|own| own / packet_bytes);
        let set_aside: f64 = on_the_wire.map(|packets| reserve + HEADROOM_DELAYS * packets).sum();

        Self { shared: size - set_aside, alpha, has_pfc: true, reserve, hysteresis }
    }

    /// What one port may hold of the shared space, while so much of that is `used`.
    #[inline]
    pub fn threshold(&self, used: f64) -> f64 {
        self.alpha * (self.shared - used)
    }

    /// How fast that moves while the use moves at this `slope`.
    pub fn threshold_slope(&self, slope: f64) -> f64 {
        -self.alpha * slope
    }

    /// A paused neighbour resumes once its headroom is empty, and its share is down to this.
    #[inline]
    pub fn resume_level(&self, used: f64) -> f64 {
        (self.threshold(used) - self.hysteresis).max(0.0)
    }

    /// The share at which one port meets the threshold, while the `others` hold so much.
    #[inline]
    pub fn limit_beside(&self, others: f64) -> f64 {
        self.threshold(others) / (1.0 + self.alpha)
    }
}
