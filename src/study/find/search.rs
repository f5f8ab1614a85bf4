//! Finds the first of some points that meets the conditions.
//!
//! 1. A few points are spread over the range, with one seed each.
//! 2. Bisection finds where that seed begins to meet the conditions.
//! 3. From there it steps outwards, with more seeds, to a point that surely fails and one that surely meets them.
//! 4. Bisection between those two, by the means over seeds, gives the answer.

use super::probes::{Probes, Stop, Verdict};

/// The range is cut into so many parts. The finer cut is for when no point of the first will do.
const PARTS: [usize; 2] = [4, 16];

#[derive(Debug, Default)]
pub(super) struct Answer {
    pub point: Option<usize>,
    /// The nearest points before it and from it on that leave no doubt.
    pub surely_failing: Option<usize>,
    pub surely_meeting: Option<usize>,
    /// A later point that fails again.
    pub relapse: Option<usize>,
}

/// There are so many `points`.
pub(super) fn run(probes: &mut Probes, points: usize) -> Result<Answer, Stop> {
    let Some(start) = locate(probes, points)? else { return Ok(Answer::default()) };

    let first = bisect(last_before(probes, start), start, |point| probes.glance(point))?;
    step_out(probes, (0..first).rev(), false)?;
    step_out(probes, first..points, true)?;

    let judged: Vec<usize> = probes
        .seeds
        .keys()
        .copied()
        .filter(|&own| probes.verdict(own).is_sure || probes.seeds[&own] > 1)
        .collect();
    let Some(&meeting) = judged.iter().find(|&&own| probes.verdict(own).meets()) else {
        return Ok(Answer::default());
    };
    let failing = judged.iter().copied().rfind(|&own| own < meeting);
    let point = bisect(failing, meeting, |point| probes.judge(point))?;

    let is_surely = |probes: &Probes, own: usize, meets: bool| {
        let verdict = probes.verdict(own);
        verdict.is_sure && verdict.meets() == meets
    };
    let known: Vec<usize> = probes.seeds.keys().copied().collect();
    let surely_failing =
        known.iter().copied().rfind(|&own| own < point && is_surely(probes, own, false));
    let surely_meeting =
        known.iter().copied().find(|&own| own >= point && is_surely(probes, own, true));

    let mut relapse = None;
    for &own in known.iter().filter(|&&own| own > surely_meeting.unwrap_or(point)) {
        if !probes.verdict(own).meets()
            && !probes.judge(own)?.meets()
            && probes.verdict(own).is_sure
        {
            relapse = Some(own);
            break;
        }
    }
    Ok(Answer { point: Some(point), surely_failing, surely_meeting, relapse })
}

/// The first point that is seen to meet the conditions, if any is.
fn locate(probes: &mut Probes, points: usize) -> Result<Option<usize>, Stop> {
    let first_meeting =
        |probes: &Probes| probes.seeds.keys().copied().find(|&own| probes.verdict(own).meets());

    for parts in PARTS {
        let mut spread: Vec<usize> = (0..=parts).map(|part| part * (points - 1) / parts).collect();
        spread.dedup();
        probes.run(&spread, 1)?;

        while first_meeting(probes).is_none()
            && let Some(middle) = inside_window(probes)
        {
            probes.glance(middle)?;
        }
        if let Some(point) = first_meeting(probes) {
            return Ok(Some(point));
        }
    }

    // The end that is most likely to do may have had an unlucky seed.
    Ok(probes.judge(points - 1)?.meets().then_some(points - 1))
}

/// Where two neighbours miss different conditions, a point between them may meet all.
fn inside_window(probes: &Probes) -> Option<usize> {
    let known: Vec<usize> = probes.seeds.keys().copied().collect();

    known.windows(2).filter(|two| two[1] - two[0] > 1).find_map(|two| {
        let [left, right] = [two[0], two[1]].map(|point| probes.verdict(point).misses);
        left.iter()
            .zip(right)
            .all(|(&left, right)| !(left && right))
            .then_some(two[0].midpoint(two[1]))
    })
}

fn last_before(probes: &Probes, point: usize) -> Option<usize> {
    probes.seeds.range(..point).next_back().map(|(&own, _)| own)
}

/// The first point that meets the conditions, after one that is `failing` and up to one that is `meeting` them.
fn bisect(
    failing: Option<usize>,
    mut meeting: usize,
    mut verdict: impl FnMut(usize) -> Result<Verdict, Stop>,
) -> Result<usize, Stop> {
    let Some(mut failing) = failing else { return Ok(meeting) };

    while meeting - failing > 1 {
        let middle = failing.midpoint(meeting);
        *(if verdict(middle)?.meets() { &mut meeting } else { &mut failing }) = middle;
    }
    Ok(meeting)
}

/// Goes along a `way` in doubling steps, until a point surely `meets` the conditions, or surely does not.
fn step_out(
    probes: &mut Probes,
    way: impl Iterator<Item = usize>,
    meets: bool,
) -> Result<(), Stop> {
    let way: Vec<usize> = way.collect();
    let is_step =
        |&(place, _): &(usize, &usize)| (place + 1).is_power_of_two() || place + 1 == way.len();

    for (_, &point) in way.iter().enumerate().filter(is_step) {
        let verdict = probes.judge(point)?;
        if verdict.is_sure && verdict.meets() == meets {
            break;
        }
    }
    Ok(())
}
