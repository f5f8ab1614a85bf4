//! Takes packets through the ports that are not plain: served, lossy, failing, half-duplex or recorded.

use super::ticks::{Ticks, seconds};
use super::wire::{Fate, Packet};
use super::{Event, Simulation};
use crate::network::PortId;

impl Simulation<'_> {
    /// Offers a packet to such a port. Returns when it reaches the far end, if that is known.
    #[inline(never)]
    pub(super) fn offer_in_full(
        &mut self,
        packet: &mut Packet,
        id: PortId,
        time: Ticks,
    ) -> Option<Ticks> {
        if self.fails_during(id, time, time) {
            self.lose(packet, id, time);
            return None;
        }

        let (port, tracks) = (&mut self.ports[id.index()], self.recorder.link(id));
        if let Some(server) = &mut port.server {
            server.account(time, tracks);
            server.admit(*packet, time);
            self.attend(id);
            return None;
        }

        let medium = self.media[id.link()].as_mut();
        let (fate, arrival) = port.offer(packet.kind, packet.ecn, time, medium, tracks);
        let is_gone = !self.survives(packet, id, fate) || self.is_lost(packet, id, [time, arrival]);

        (!is_gone).then_some(arrival)
    }

    /// The packet that a served port was sending has left.
    pub(super) fn serve(&mut self, id: PortId) {
        if let Some(server) = &mut self.ports[id.index()].server {
            server.is_attended = false;
            server.account(self.now, self.recorder.link(id));
        }

        self.attend(id);
    }

    /// Lets a served port send if it is free, and deals with what it has dropped or marked.
    fn attend(&mut self, id: PortId) {
        let (now, port) = (self.now, &mut self.ports[id.index()]);
        let Some(server) = &mut port.server else { return };

        let sent = (server.free_at <= now).then(|| server.send(now, &mut port.waits)).flatten();
        if server.has_waiting() && !std::mem::replace(&mut server.is_attended, true) {
            self.calendar.schedule(server.free_at, Event::Serve(id));
        }

        let arrival = server.free_at + port.delay;
        for (packet, fate) in std::mem::take(&mut server.signalled) {
            self.ports[id.index()].count(fate, now, self.recorder.link(id));
            self.count_signal(packet.kind, packet.owner, id, fate);
        }

        if let Some(packet) = sent.filter(|packet| !self.is_lost(packet, id, [now, arrival])) {
            self.put_under_way(packet, id, arrival);
        }
    }

    /// Whether the link loses a packet that it has from `time` until its `arrival`.
    fn is_lost(&mut self, packet: &Packet, id: PortId, [time, arrival]: [Ticks; 2]) -> bool {
        let losses = self.ports[id.index()].losses.as_mut();
        let is_lost = losses.is_some_and(|losses| losses.take_packet())
            || self.fails_during(id, time, arrival);

        if is_lost {
            let lost = &mut self.ports[id.index()].lost;
            while lost.pop_front_if(|(arrival, _)| *arrival <= self.now).is_some() {}
            lost.push_back((arrival, *packet));

            self.lose(packet, id, time);
        }
        is_lost
    }

    #[inline(always)]
    fn fails_during(&self, id: PortId, from: Ticks, to: Ticks) -> bool {
        let origin = self.clock.origin;

        self.network.has_failures()
            && self.network.port(id).fails_during(origin + seconds(from), origin + seconds(to))
    }

    fn lose(&mut self, packet: &Packet, id: PortId, time: Ticks) {
        self.ports[id.index()].count(Fate::Dropped, time, self.recorder.link(id));
        self.count_signal(packet.kind, packet.owner, id, Fate::Dropped);
    }
}
