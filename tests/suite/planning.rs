//! Studies of failures, against a plain computation of the loads.

use std::num::NonZero;
use std::ops::ControlFlow;

use fluidsim::ScenarioFile;
use fluidsim::study::{
    Element, FailureGroup, FailureQuestion, FailureStudy, FailureSummary, Workers,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::{ENGINES, assert_near, describe, file, model, refusal, summarize, with};

const NODES: usize = 9;
const RATE: f64 = 100e6;

/// Links with a weight for each direction, and demands in bits a second.
struct Mesh {
    links: Vec<([usize; 2], [u32; 2])>,
    demands: Vec<(usize, usize, f64)>,
}

impl Mesh {
    /// Small weights make many paths tie, and the tree's leaves make some links bridges.
    fn random(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut ends: Vec<[usize; 2]> =
            (1..NODES).map(|node| [random.random_range(0..node), node]).collect();
        let mut pair = || {
            let from = random.random_range(0..NODES);
            [from, (from + random.random_range(1..NODES)) % NODES]
        };

        ends.extend((0..6).map(|_| pair()));
        let demands = (1..=25)
            .map(|size| (pair(), f64::from(size) * 1e5))
            .map(|([from, to], rate)| (from, to, rate))
            .collect();
        let links =
            ends.into_iter().map(|own| (own, [0; 2].map(|_| random.random_range(1..3)))).collect();
        Self { links, demands }
    }

    fn file(&self, multipath: &str) -> ScenarioFile {
        let links = self.links.iter().enumerate().map(|(index, ([from, to], [out, back]))| {
            format!(
                r#"(name: "{index}", from: "n{from}", to: "n{to}", rate: "100Mbps", delay: "1ms", buffer: "1s",
                    weight: {out}, reverse: (weight: {back})),"#
            )
        });
        let flows = self.demands.iter().map(|(from, to, rate)| {
            format!(
                r#"(from: "n{from}", to: "n{to}", count: 4, source: Constant(rate: "{}bps")),"#,
                rate / 4.0
            )
        });

        let (links, flows): (String, String) = (links.collect(), flows.collect());
        file(&format!(
            r#"(duration: "1s", routing: Weights, multipath: {multipath}, links: [{links}], flows: [{flows}])"#
        ))
    }

    /// By Floyd and Warshall's distances: each direction's load, and the traffic that is cut off.
    fn loads(&self, is_down: impl Fn(usize) -> bool) -> (Vec<f64>, f64) {
        let ports =
            self.links.iter().flat_map(|&([a, b], [out, back])| [(a, b, out), (b, a, back)]);
        let ports: Vec<_> = ports.enumerate().filter(|(port, _)| !is_down(port / 2)).collect();

        let mut distances: [[u32; NODES]; NODES] =
            std::array::from_fn(|a| std::array::from_fn(|b| 1000 * u32::from(a != b)));
        ports.iter().for_each(|&(_, (a, b, weight))| distances[a][b] = distances[a][b].min(weight));
        for (via, a, b) in
            (0..NODES.pow(3)).map(|own| (own / NODES / NODES, own / NODES % NODES, own % NODES))
        {
            distances[a][b] = distances[a][b].min(distances[a][via] + distances[via][b]);
        }

        let (mut open, cut): (Vec<_>, Vec<_>) =
            self.demands.iter().copied().partition(|&(from, to, _)| distances[from][to] < 1000);
        let mut loads = vec![0.0; 2 * self.links.len()];
        while let Some((node, to, rate)) = open.pop() {
            let next = ports.iter().filter(|&&(_, (a, b, weight))| {
                a == node && weight + distances[b][to] == distances[a][to]
            });
            let each = rate / next.clone().count() as f64;

            for &(port, (_, onward, _)) in next {
                loads[port] += each / RATE;
                open.push((onward, to, each));
            }
        }
        (loads, cut.iter().map(|(.., rate)| rate).sum())
    }
}

fn question(change: impl FnOnce(&mut FailureQuestion)) -> FailureQuestion {
    let mut question = FailureQuestion::default();
    change(&mut question);
    question
}

fn study(file: &ScenarioFile, question: &FailureQuestion) -> FailureStudy {
    FailureStudy::new(file.clone(), question, &mut Workers::default()).unwrap().unwrap()
}

fn offered(file: &ScenarioFile, change: impl FnOnce(&mut FailureQuestion)) -> FailureSummary {
    study(file, &question(change)).offered()
}

fn highest(loads: impl IntoIterator<Item = f64>) -> f64 {
    loads.into_iter().fold(0.0, f64::max)
}

#[test]
fn sprayed_loads_under_every_failure_are_those_of_a_plain_computation() {
    for (seed, of) in (0..40).zip([Element::Links, Element::Nodes].into_iter().cycle()) {
        let mesh = Mesh::random(seed);
        let summary = offered(&mesh.file("Spray"), |own| own.of = Some(of));
        let (mut worst, _) = mesh.loads(|_| false);

        for case in &summary.cases {
            let (loads, cut) = mesh.loads(|link| match case.name.strip_prefix('n') {
                Some(node) => mesh.links[link].0.contains(&node.parse().unwrap()),
                None => case.name == link.to_string(),
            });

            assert_near(case.unrouted_bps, cut, 1e-3);
            assert_near(case.max_offered_load, highest(loads.clone()), 1e-12);
            worst.iter_mut().zip(loads).for_each(|(worst, load)| *worst = worst.max(load));
        }

        summary
            .links
            .iter()
            .zip(worst)
            .for_each(|(link, worst)| assert_near(link.worst_offered_load, worst, 1e-12));
        assert_eq!(
            summary.cases.len(),
            if of == Element::Links { mesh.links.len() } else { NODES }
        );
        assert!(
            summary.cases.is_sorted_by_key(|case| (
                -case.unrouted_bps.round(),
                -case.max_offered_load as f32
            ))
        );
    }
}

#[test]
fn hashed_loads_are_those_of_the_routes_that_a_run_takes() {
    for seed in 0..6 {
        let file = Mesh::random(seed).file("PerFlow");

        for case in offered(&file, |_| ()).cases.iter().filter(|case| case.cut_flows == 0) {
            let failed = with(
                file.clone(),
                &[("failures", &format!(r#"[(link: "{}", at: "0s")]"#, case.name))],
            );
            let links = describe(&failed).link_details;
            assert_near(
                case.max_offered_load,
                highest(links.iter().map(|link| link.offered_load)),
                1e-12,
            );
        }
    }
}

#[test]
fn a_group_fails_together() {
    let mesh = Mesh::random(3);
    let summary = offered(&mesh.file("Spray"), |own| {
        own.groups = vec![FailureGroup::new("duct", ["1*", "2"])]
    });
    let (loads, cut) = mesh.loads(|link| matches!(link, 1 | 2 | 10..));

    assert_eq!((summary.cases.len(), summary.cases[0].failed.len()), (1, 6));
    assert_near(summary.cases[0].unrouted_bps, cut, 1e-3);
    assert_near(summary.cases[0].max_offered_load, highest(loads), 1e-12);

    let wrong = question(|own| own.groups = vec![FailureGroup::new("duct", ["nowhere"])]);
    assert!(
        refusal(FailureStudy::new(mesh.file("Spray"), &wrong, &mut Workers::default()))
            .message
            .contains("`duct`")
    );
}

#[test]
fn a_percentage_without_its_sign_is_no_load() {
    let wrong = question(|own| own.max_load = 80.0);

    assert!(
        refusal(FailureStudy::new(model("backbone_plan"), &wrong, &mut Workers::default()))
            .help
            .contains("80%")
    );
}

#[test]
fn the_upgrades_are_enough_and_each_is_needed() {
    let file = model("backbone_plan");
    let upgrades = offered(&file, |own| own.max_load = 0.6).upgrades;
    let changes: Vec<_> = upgrades
        .iter()
        .map(|own| (format!("links.{}.rate", own.link), format!("{}bps", own.needed_rate_bps)))
        .collect();

    let worst_without = |left_out: usize| {
        let changes = changes.iter().enumerate().filter(|(index, _)| *index != left_out);
        let changes: Vec<_> =
            changes.map(|(_, (key, rate))| (key.as_str(), rate.as_str())).collect();
        highest(
            offered(&with(file.clone(), &changes), |_| ())
                .cases
                .iter()
                .map(|case| case.max_offered_load),
        )
    };

    assert!(changes.len() > 1 && (0.594..=0.6).contains(&worst_without(usize::MAX)));
    assert!((0..changes.len()).all(|index| worst_without(index) > 0.6));
}

#[test]
fn runs_deliver_what_is_not_cut_off_on_both_engines() {
    let mesh = Mesh::random(1);
    let all: f64 = mesh.demands.iter().map(|(.., rate)| rate).sum();

    for engine in ENGINES {
        let file = with(
            mesh.file("PerFlow"),
            &[("engine", engine), ("duration", "3s"), ("warmup", "0.1s")],
        );
        let study =
            study(&file, &question(|own| (own.of, own.runs) = (Some(Element::Nodes), Some(3))));
        let summary = study.run(tempfile::tempdir().unwrap(), &mut Workers::default()).unwrap();

        for case in summary.cases[..3].iter().chain([&summary.intact]) {
            assert_near(
                case.totals.as_ref().unwrap().goodput_bps,
                all - case.unrouted_bps,
                0.02 * all,
            );
        }
        assert!(
            summary.cases[0].unrouted_bps > 0.0
                && summary.cases[3].totals.is_none()
                && !summary.partial
        );
    }
}

#[test]
fn a_study_that_was_stopped_goes_on_to_the_same_result() {
    let (study, folder) = (
        study(&model("backbone_plan"), &question(|own| own.runs = Some(8))),
        tempfile::tempdir().unwrap(),
    );
    let mut stopping = Workers::new(NonZero::new(1), |progress| match progress.done < 1.0 {
        true => ControlFlow::Continue(()),
        false => ControlFlow::Break(()),
    });

    let part = study.run(&folder, &mut stopping).unwrap();
    assert!(part.partial && part.intact.totals.is_some());
    assert!(study.begin(folder.path()).unwrap().unwrap().1.missing().len() < 9);

    let resumed = study.run(&folder, &mut Workers::default()).unwrap();
    assert_eq!(resumed.cases, study.run(&folder, &mut Workers::default()).unwrap().cases);
    assert!(!resumed.partial);
}

#[test]
fn sprayed_transfers_leave_a_router_evenly_by_its_equal_links() {
    let links = ["a-b", "a-c", "b-d", "c-d"].map(|own| {
        format!(
            r#"(from: "{}", to: "{}", rate: "10Mbps", delay: "1ms", buffer: "1s"),"#,
            &own[..1],
            &own[2..]
        )
    });
    let file = file(&format!(
        r#"(duration: "60s", routing: Weights, multipath: Spray, links: [{}],
            flows: [(from: "a", to: "d", size: Fixed("15kB"), arrivals: Poisson(rate: "50/s"), source: Tcp(cc: Reno))])"#,
        links.concat()
    ));

    for engine in ENGINES {
        let links = summarize(&with(file.clone(), &[("engine", engine)])).links;
        links.iter().step_by(2).for_each(|link| assert_near(link.utilization, 0.3, 0.03));
    }
}
