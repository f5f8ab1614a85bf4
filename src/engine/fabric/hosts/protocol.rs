//! What each kind of sender does with the events of its connection.

use super::environment::Environment;
use super::member::Member;

/// Before each call but the first two, the end that it is about has been brought up to now by them.
pub(super) trait Protocol {
    fn advance_sender(&mut self, member: &mut Member, env: &mut Environment);

    fn advance_receiver(&mut self, member: &mut Member, env: &mut Environment);

    /// So many more `packets` are among the member's messages.
    fn on_write(&mut self, _packets: f64, _member: &mut Member, _env: &mut Environment) {}

    /// Does what is due, chooses a rate, and returns when to be called again.
    fn run_sender(&mut self, member: &mut Member, env: &mut Environment) -> f64;

    /// The same for the receiver, which may send an answer.
    fn run_receiver(&mut self, member: &mut Member, env: &mut Environment) -> f64;

    /// Its card has given it a new rate.
    fn on_rate(&mut self, _member: &Member, _now: f64) {}

    /// Its oldest answer reaches the sender.
    fn on_answer(&mut self, _member: &mut Member, _env: &mut Environment) {}

    /// Marks reach the end that `hears_marks_at_sender` names.
    fn on_marks(&mut self, _packets: u32, _member: &mut Member, _env: &mut Environment) {}

    fn hears_marks_at_sender(&self) -> bool {
        false
    }

    /// So many `packets` that would have reached the receiver now were lost. Their `volume` is yet to be counted.
    fn on_loss(&mut self, packets: u32, volume: f64, member: &mut Member, env: &mut Environment);
}
