//! What a FIFO port notes of a step, for its percentiles and its series.

use super::Port;
use crate::engine::fluid::buffer::Class;
use crate::outcome::Recorder;

impl Port {
    /// Samples what was admitted in the `seconds` in which the queue came from `first`.
    #[cold]
    pub(super) fn sample_waits(&mut self, first: f64, seconds: f64) {
        let (start, end) = (self.time, self.buffer.queue);
        let admitted = self.buffer.course.sending_rate * seconds + (end - first);

        self.waits.pass(admitted, self.buffer.totals.sent + end, |share| {
            let queue = first + share * (end - first);
            let varying = self.varying.as_ref();
            varying.map_or(queue * self.buffer.packet_time, |varying| {
                varying.wait(start + share * seconds, queue)
            })
        });
    }

    #[inline(never)]
    pub(super) fn record(
        &self,
        end: f64,
        last_queue: f64,
        first_average: f64,
        recorder: &mut Recorder,
    ) {
        let Some(tracks) = recorder.link(self.id) else { return };
        let (start, buffer) = (self.time, &self.buffer);

        tracks.queue.ramp(start, end, buffer.queue, last_queue);
        tracks.hold_sending(start, end, buffer.course.sending_rate, buffer.rate);
        if let Some(red) = &self.red {
            tracks.red_average.ramp(start, end, first_average, red.average);
        }

        if buffer.course.is_losing() {
            let (refused, unresponsive) = (buffer.refused(), Class::Unresponsive as usize);
            let rate = buffer.offered[unresponsive] * refused.data + buffer.acks * refused.acks;
            tracks.drops.hold(start, end, rate);
        }
    }
}
