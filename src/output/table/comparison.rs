//! Engines side by side.

use ordered_float::OrderedFloat;

use super::{MOST_DESCRIBED_ROWS, MOST_ROWS, counted, optional, section, time};
use crate::output::conclusion::{notable_figures, sentence};
use crate::output::metric::{Dimension, title};
use crate::study::{Comparison, Difference, Verdict};
use crate::units::rounded;

/// The conclusion, each figure's difference between the engines, and what each engine cost.
pub fn comparison_table(comparison: &Comparison) -> String {
    let mut text = format!(
        "{}\n\n{}means over {}, against the {} engine\n",
        sentence(comparison),
        if comparison.partial { "PARTIAL: " } else { "" },
        counted(comparison.seeds.len() as u64, "seed"),
        comparison.reference
    );

    for engine in &comparison.engines[..comparison.engines.len() - 1] {
        let (sizes, mut figures): (Vec<_>, Vec<_>) = notable_figures(comparison, &engine.name)
            .into_iter()
            .partition(|figure| figure.kind == "size");
        if figures.len() > MOST_DESCRIBED_ROWS {
            let difference = |figure: &Difference| figure.relative_difference.map_or(1.0, f64::abs);
            figures.sort_by_key(|figure| {
                let differs = figure.verdict == Verdict::Differ;
                (
                    figure.kind != "job",
                    !differs,
                    figure.kind != "flow",
                    OrderedFloat(-difference(figure)),
                )
            });
        }

        let header =
            ["figure", &engine.name, &comparison.reference, "difference", "noise", "verdict"];
        for rows in [figures, sizes] {
            text +=
                &section(&header, 1, rows.into_iter().map(compared_figure), MOST_DESCRIBED_ROWS);
        }
    }

    let costs = comparison.engines.iter().map(|engine| {
        vec![
            engine.name.clone(),
            format!("{} /s", rounded(engine.events_per_simulated_second, 4)),
            time(engine.wall_seconds),
            optional(engine.gain, |gain| rounded(gain, 3)),
            optional(engine.speed_up, |speed_up| rounded(speed_up, 3)),
        ]
    });

    text + &section(
        &["engine", "event rate ξ", "time", "gain G", "speed-up S"],
        0,
        costs,
        MOST_ROWS,
    )
}

fn compared_figure(figure: &Difference) -> Vec<String> {
    let show = |value| Dimension::of(&figure.metric).show(value);
    let noise = figure.noise.filter(|_| figure.reference_value != 0.0);

    vec![
        title(&figure.kind, &figure.name, &figure.metric),
        show(figure.value),
        show(figure.reference_value),
        optional(figure.relative_difference, |share| format!("{:+.1} %", 100.0 * share)),
        optional(noise, |noise| format!("±{:.1} %", 100.0 * noise / figure.reference_value)),
        figure.verdict.name().into(),
    ]
}
