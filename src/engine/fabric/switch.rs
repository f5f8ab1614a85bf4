//! A switch whose ports share a buffer. It costs next to nothing until it holds enough for a threshold to matter.

use super::event::{Alarm, Context, Event, after};
use super::port::{Port, own_limit};
use crate::network::{Network, PortId};
use crate::queueing::SharedBuffer;

/// A level that is within this many packets of another has reached it.
const REACHED: f64 = 1e-3;
/// A port's limit is changed only by more than this many packets.
const LIMIT_STEP: f64 = 0.25;

/// A volume that changes at a constant rate.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Level {
    volume: f64,
    slope: f64,
    since: f64,
}

/// What one port has brought into the switch that it leads to.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Ingress {
    pub held: Level,
    /// While it is paused, its share of the shared space. The rest is in its headroom.
    pause: Option<f64>,
}

pub(super) struct Switch<'a> {
    index: u32,
    pub buffer: &'a SharedBuffer,
    ports: &'a [PortId],
    /// The backlogs of all its ports.
    pub total: Level,
    /// Whether it has paused or limited any port.
    is_acting: bool,
    tick: f64,
    pub alarm: Alarm,
    pub is_dirty: bool,
}

impl Level {
    #[inline]
    pub fn bend(&mut self, change: f64, now: f64) {
        *self = Self { volume: self.at(now), slope: self.slope + change, since: now };
    }

    #[inline]
    fn at(&self, now: f64) -> f64 {
        self.volume + self.slope * (now - self.since)
    }
}

impl<'a> Switch<'a> {
    pub fn new(network: &'a Network, index: u32, tick: f64) -> Self {
        let own = &network.switches[index as usize];
        let (buffer, ports, total) = (&own.buffer, &own.ports[..], Level::default());

        Self {
            index,
            buffer,
            ports,
            total,
            is_acting: false,
            tick,
            alarm: Alarm::OFF,
            is_dirty: false,
        }
    }

    /// Pauses, resumes or limits the ports that are due. Adds those with new limits to the `limited`.
    pub fn review(
        &mut self,
        (ports, ingresses): (&mut [Port], &mut [Ingress]),
        limited: &mut Vec<u32>,
        network: &Network,
        context: &mut Context,
    ) {
        let now = context.now;

        // No port can be at the threshold while all together hold less than one alone would need.
        let margin = self.buffer.limit_beside(0.0) - self.total.at(now);
        let wait = if margin > 1.0 && !self.is_acting {
            if self.total.slope > 0.0 { (margin - 0.5) / self.total.slope } else { f64::INFINITY }
        } else if self.buffer.has_pfc {
            self.review_pauses(ingresses, network, context)
        } else {
            self.review_limits(ports, margin, limited, now)
        };

        self.alarm.set(after(now, wait), Event::Switch(self.index), context);
    }

    /// Returns the seconds until the next review.
    fn review_pauses(
        &mut self,
        ingresses: &mut [Ingress],
        network: &Network,
        context: &mut Context,
    ) -> f64 {
        let (now, buffer) = (context.now, self.buffer);
        let (mut used, mut used_slope) = (0.0, 0.0);

        for port in self.ports {
            let Ingress { held, pause } = &mut ingresses[port.reverse().index()];
            let share = (held.at(now) - buffer.reserve).max(0.0);
            let most = pause.as_mut().map_or(f64::INFINITY, |level| {
                *level = level.min(share);
                *level
            });

            let is_in_headroom = share > most + REACHED || (share >= most && held.slope > 0.0);
            used += share.min(most);
            used_slope += if share > 0.0 && !is_in_headroom { held.slope } else { 0.0 };
        }

        let (threshold, resume) = (buffer.threshold(used).max(0.0), buffer.resume_level(used));
        let threshold_slope = buffer.threshold_slope(used_slope);
        let mut wait = f64::INFINITY;
        self.is_acting = false;

        for &back in self.ports {
            let (port, link) = (back.reverse(), network.port(back));
            let Ingress { held, pause } = &mut ingresses[port.index()];
            let share = held.at(now) - buffer.reserve;

            let is_on = match *pause {
                None => share > threshold - REACHED && share > REACHED,
                Some(level) => share > level.min(resume) + REACHED / 2.0,
            };
            if is_on != pause.is_some() {
                *pause = is_on.then_some(share);
                context.calendar.schedule(
                    now + link.latency(network.ack_size),
                    Event::Pause { port: port.0, is_on },
                );
            }
            self.is_acting |= is_on;

            let (gap, closing) = match *pause {
                None => (threshold - share, held.slope - threshold_slope),
                Some(level) if level < resume => (share - level, -held.slope),
                Some(_) => {
                    (share - resume, if resume > 0.0 { threshold_slope } else { 0.0 } - held.slope)
                }
            };
            if closing > 0.0 {
                wait = wait.min((gap / closing).max(0.25 / link.rate));
            }

            // The threshold bends whenever a share reaches its reserve or its headroom.
            if held.slope.abs() > 1e-9 * link.rate {
                wait = wait.min(self.tick);
            }
        }
        wait
    }

    fn review_limits(
        &mut self,
        ports: &mut [Port],
        margin: f64,
        limited: &mut Vec<u32>,
        now: f64,
    ) -> f64 {
        let total: f64 = self.ports.iter().map(|id| ports[id.index()].backlog_at(now)).sum();
        let mut is_moving = false;
        self.is_acting = margin <= 1.0;

        for id in self.ports {
            let port = &mut ports[id.index()];
            let shared = self.buffer.limit_beside(total - port.backlog_at(now)).max(1.0);
            let limit =
                own_limit(port.link).min(if self.is_acting { shared } else { f64::INFINITY });

            if (limit - port.limit).abs() > LIMIT_STEP {
                port.limit = limit;
                limited.extend((port.backlog > 0.0 || port.slope() > 0.0).then_some(id.0));
            }
            is_moving |= port.slope().abs() > 1e-9 * port.rate;
        }

        if is_moving { self.tick } else { f64::INFINITY }
    }
}
