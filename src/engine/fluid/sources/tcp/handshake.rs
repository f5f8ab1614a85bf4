//! The handshake, which takes one round trip of small packets and measures it.

use rand::RngExt;

use super::endpoints::{Endpoints, Surroundings};

#[derive(Debug, Default)]
pub(super) struct Handshake {
    unanswered: u32,
    /// The round trip of the SYN whose answer is on its way.
    answer: Option<f64>,
}

impl Handshake {
    /// Returns how long to wait until it goes on, or none once the connection is open.
    ///
    /// A connection whose time does not include a handshake still learns what one would have measured.
    pub fn resume(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<f64> {
        let (path, config) = (&around.path, around.config);
        let rtt =
            self.answer.unwrap_or_else(|| f64::from(path.stream.handshake_time) + path.wait());

        if self.answer.is_some() || !config.has_handshake {
            ends.connection.sender.on_handshake(rtt, path.now, config);
            return None;
        }

        around.shared.activity.timeouts += u64::from(self.unanswered > 0);
        if path.stream.is_cut || around.random.random::<f32>() < path.stream.handshake_loss {
            self.unanswered += 1;
            return Some(config.syn_timeout(self.unanswered - 1));
        }

        self.answer = Some(rtt);
        self.answer
    }
}
