//! What a job's plan does, and how it asks for things.

/// One repeat of a collective or of a schedule. Messages and timers are known by a `token` of its own choice.
pub(super) trait Progress {
    fn begin(&mut self, agenda: &mut Agenda);

    /// A message has reached its receiver whole.
    fn on_arrived(&mut self, token: u32, agenda: &mut Agenda);

    fn on_acknowledged(&mut self, token: u32, agenda: &mut Agenda);

    fn on_computed(&mut self, _token: u32, _agenda: &mut Agenda) {}

    fn is_done(&self) -> bool;
}

/// What it wants done, from `now` on.
#[derive(Default)]
pub(super) struct Agenda {
    pub now: f64,
    pub sends: Vec<Sending>,
    pub computations: Vec<Computation>,
}

#[derive(Clone, Copy)]
pub(super) struct Sending {
    pub channel: u32,
    /// Before rounding.
    pub packets: f64,
    pub token: u32,
}

pub(super) struct Computation {
    pub rank: u32,
    pub times: [f64; 2],
    pub token: u32,
}
