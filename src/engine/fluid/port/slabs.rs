//! Opens and closes the slabs in which a port's output crosses its link.

use super::{Context, Port};
use crate::engine::fluid::Event;

impl Port {
    /// Prepares the link for a change of output.
    #[inline(always)]
    pub(super) fn disturb(&mut self, context: &mut Context) {
        if !self.link.is_absorbing() {
            self.disturb_even_link(context);
        }
    }

    #[inline(never)]
    fn disturb_even_link(&mut self, context: &mut Context) {
        if !self.inputs.inlets.is_empty() && !self.link.absorb(self.time) {
            self.link.close_if_even(&self.buffer, &mut self.inputs.inlets);
            self.open_slab(context);
        }
    }

    pub(super) fn close_slab(&mut self, context: &mut Context) {
        if !self.link.close_if_even(&self.buffer, &mut self.inputs.inlets) {
            self.open_slab(context);
        }
    }

    #[inline(never)]
    fn open_slab(&mut self, context: &mut Context) {
        let wait =
            if self.fair.is_some() { 0.0 } else { self.wait_behind(self.time, self.buffer.queue) };

        self.open_slab_for(self.time + wait, context);
    }

    /// Opens a slab for fluid that leaves the buffer at `exit`.
    #[inline(always)]
    pub(super) fn open_slab_for(&mut self, exit: f64, context: &mut Context) {
        let arrival =
            self.link.open([self.time, exit], context.now, &mut self.buffer, &mut self.inputs);

        context.calendar.schedule(arrival, Event::Vector { port: self.index });
    }
}
