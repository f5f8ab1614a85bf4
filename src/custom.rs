//! Your own congestion controllers and AQMs.
//!
//! Implement [`Controller`] or [`Aqm`], and register it by a name. A scenario then uses it as `Custom("name")`, or with
//! parameters as `Custom(name: "name", gain: 0.5)`. It runs on the fluid and the packet engine, and in every study.
//!
//! ```
//! use fluidsim::custom::{self, AckSample, Controller, Window};
//! use fluidsim::{Network, models};
//!
//! /// Scalable TCP (Kelly, 2003).
//! #[derive(Clone)]
//! struct Scalable {
//!     decrease: f64,
//! }
//!
//! impl Controller for Scalable {
//!     fn on_ack(&mut self, window: &mut Window, acks: &AckSample) {
//!         window.cwnd += 0.01 * window.slow_start(acks.acked);
//!     }
//!
//!     fn on_loss(&mut self, window: &mut Window) {
//!         window.cut_to(window.cwnd * (1.0 - self.decrease));
//!     }
//! }
//!
//! custom::register_controller("scalable", |given| {
//!     Ok(Scalable { decrease: given.number("decrease", 0.125)? })
//! });
//!
//! let mut file = models::find("tail_two_flows")?.file();
//! file.set("flows.*.source.cc", r#"Custom("scalable")"#)?;
//! file.set("flows.*.source.cc.decrease", "0.1")?;
//!
//! assert!(Network::from_file(&file)?.run()?.summary.links[0].utilization > 0.95);
//! # Ok::<(), fluidsim::Error>(())
//! ```

pub use crate::queueing::aqm::custom::{Aqm, Link, register_aqm};
pub use crate::queueing::aqm::{Placement, QueueState, Verdict};
pub use crate::registry::failure::fail;
pub use crate::registry::{Parameters, Value};
pub use crate::transport::congestion::public::{Controller, Needs, Window};
pub use crate::transport::congestion::{AckSample, Round, register_controller};
