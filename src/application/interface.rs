//! What an application does.

/// The start of a transfer or of an endless flow.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Arrival {
    pub time: f64,
    pub member: u32,
    /// An index among its group's routes.
    pub route: u32,
    /// Whole packets; infinite for an endless flow.
    pub packets: f64,
}

/// Decides when one group's connections open, and what each of them carries.
pub(crate) trait Application {
    /// When it opens its next connection, as far as it knows. A completion may change that.
    fn next_start(&self) -> Option<f64>;

    /// Opens that connection, and returns its first transfer.
    fn start(&mut self) -> Option<Arrival>;

    /// A `transfer` was complete at `time`. Returns the next transfer on the same connection, which
    /// keeps its window and its route. Without one the connection closes.
    fn on_complete(&mut self, transfer: &Arrival, time: f64) -> Option<Arrival>;
}
