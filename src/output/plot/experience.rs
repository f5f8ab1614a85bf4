//! The plots of what users feel: waits in queues, latency under load, and a video's playback.

use super::axis::{RATE_UNITS, TIME_UNITS, fitting};
use super::charts::{
    MOST_PANELS, constant_rate, curve, goodput_panel, highest, link_of, name, over_time, ranked,
    sampled, sender_label,
};
use super::figure::{BLUE, Figure, GREY, Layer, PALETTE, Panel, Shape};
use crate::outcome::{Metric, Outcome, Series};
use crate::output::metric::Dimension;

/// Each queue as the time that it takes to leave.
pub(super) fn queue_delays(outcome: &Outcome) -> Figure {
    let queues = outcome.series_of(Metric::Queue).filter(|queue| highest(&[queue]) > 0.0);
    let delays: Vec<Series> = queues.filter_map(|queue| delay_of(outcome, queue)).collect();
    let mut shown = ranked(delays.iter());
    shown.truncate(MOST_PANELS);

    let panels = shown.iter().enumerate().map(|(index, series)| {
        let (unit, size) = fitting(&TIME_UNITS, highest(&[series]));
        let all = if index == 0 { delays.len() } else { shown.len() };
        let title = format!("Queueing delay at {}", name(series));

        Panel {
            title: sampled(&title, shown.len(), all, "recorded queues"),
            y_label: format!("Delay ({unit})"),
            layers: vec![Layer::new("delay", BLUE, curve(outcome, series, 1, size))],
        }
    });

    over_time(outcome, panels)
}

/// It is recorded only where it is not the `queue` over a constant rate.
pub(in crate::output) fn delay_of(outcome: &Outcome, queue: &Series) -> Option<Series> {
    if let Some(own) = outcome.series_of(Metric::QueueDelay).find(|own| own.name == queue.name) {
        return Some(own.clone());
    }

    let (link, packet_bytes) = link_of(outcome, queue)?;
    if !link.classes.is_empty() {
        return None;
    }

    let rate = constant_rate(&link, packet_bytes)?;
    let mut delay = Series { metric: Metric::QueueDelay, ..queue.clone() };
    for point in &mut delay.points {
        [point.min, point.mean, point.max] =
            [point.min, point.mean, point.max].map(|own| own / rate);
    }
    Some(delay)
}

/// The round trips of pings and the delays of other datagrams, above the load that causes them.
pub(super) fn latency(outcome: &Outcome) -> Figure {
    let all: Vec<&Series> =
        outcome.series_of(Metric::PingRtt).chain(outcome.series_of(Metric::Delay)).collect();
    let shown = all.len().min(MOST_PANELS - 1);

    let panels = all.iter().take(shown).enumerate().map(|(index, series)| {
        let mut panel = latency_panel(outcome, series);
        if index == 0 {
            panel.title = sampled(&panel.title, shown, all.len(), "flows");
        }
        panel
    });

    over_time(outcome, panels.chain((shown > 0).then(|| goodput_panel(outcome))))
}

fn latency_panel(outcome: &Outcome, series: &Series) -> Panel {
    let flow = outcome.summary.flow(&series.name);
    let (what, percentiles) = match series.metric {
        Metric::PingRtt => {
            ("Round trip", flow.map(|own| [own.median_rtt_seconds, own.p99_rtt_seconds]))
        }
        _ => ("One-way delay", flow.map(|own| [own.median_delay_seconds, own.p99_delay_seconds])),
    };

    let time = |seconds| Dimension::Time.show(seconds);
    let least = series.points.iter().map(|point| point.min).fold(f64::INFINITY, f64::min);
    let figures = match percentiles {
        Some([Some(median), Some(p99)]) => {
            format!(": least {}, median {}, 99th pct {}", time(least), time(median), time(p99))
        }
        _ => String::new(),
    };

    let (unit, size) = fitting(&TIME_UNITS, highest(&[series]));
    Panel {
        title: format!("{what} of {}{figures}", name(series)),
        y_label: format!("{what} ({unit})"),
        layers: vec![
            Layer::new("delay", BLUE, curve(outcome, series, 1, size).joined()),
            Layer::new("least", GREY, Shape::Level { y: least / size, dash: 8 }),
        ],
    }
}

/// The buffers and the bit rates of a few viewers.
pub(super) fn video(outcome: &Outcome) -> Figure {
    const MOST_VIEWERS: usize = 3;

    let videos = outcome.summary.flows.iter().filter(|flow| flow.stalls.is_some());
    let all = videos.map(|flow| flow.count as usize).sum();

    let viewers = |metric| {
        let mut viewers: Vec<&Series> = outcome.series_of(metric).collect();
        viewers.sort_by_key(|series| series.member);
        viewers.truncate(MOST_VIEWERS);
        viewers
    };
    let layers = |viewers: &[&Series], size: f64| {
        let layer = |(series, colour): (&&Series, _)| {
            let line = curve(outcome, series, 1, size).without_band();
            Layer::new(sender_label(outcome, series), colour, line)
        };
        viewers.iter().zip(PALETTE).map(layer).collect()
    };

    let (buffers, bitrates) = (viewers(Metric::VideoBuffer), viewers(Metric::VideoBitrate));
    let (unit, size) = fitting(&RATE_UNITS, highest(&bitrates));
    let panels = [
        Panel {
            title: sampled("Video buffer", buffers.len(), all, "viewers"),
            y_label: "Fetched ahead (s)".into(),
            layers: layers(&buffers, 1.0),
        },
        Panel {
            title: "Bit rate played, which is zero in a stall".into(),
            y_label: format!("Bit rate ({unit})"),
            layers: layers(&bitrates, size),
        },
    ];

    over_time(outcome, panels.into_iter())
}
