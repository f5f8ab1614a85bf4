//! Matches a GOAL file's messages, and checks that all of its operations can be done.

use std::collections::{BTreeMap, HashMap, VecDeque};

use crate::diagnostic::Diagnostic;
use crate::import::Document;
use crate::import::goal::{Action, Goal};

/// Operations that wait for each other.
#[derive(Debug)]
pub(crate) struct Schedule {
    pub tasks: Vec<Task>,
    /// The processors that computing takes turns on.
    pub processors: usize,
    /// The tasks that wait for each one's start, and those that wait for its end.
    followers: Vec<u32>,
    first_followers: Vec<u32>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Task {
    pub rank: u32,
    pub kind: TaskKind,
    /// How many starts and ends it waits for.
    pub needs: u32,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum TaskKind {
    /// To the task `receive`. A message to its own rank has no channel.
    Send {
        channel: Option<u32>,
        packets: f64,
        receive: u32,
    },
    Receive,
    Compute {
        seconds: f64,
        processor: u32,
    },
}

impl Schedule {
    /// Also returns the ranks at the ends of each channel.
    pub(super) fn new(
        goal: &Goal,
        payload_bytes: f64,
        document: &Document,
    ) -> Result<(Self, Vec<[u32; 2]>), Diagnostic> {
        let receives = match_messages(goal, document)?;
        let (mut channels, mut ends, mut processors) = (HashMap::new(), Vec::new(), HashMap::new());

        let tasks = goal.operations.iter().zip(receives).map(|(operation, receive)| {
            let rank = operation.rank;
            let kind = match operation.action {
                Action::Send { to, bytes, .. } => TaskKind::Send {
                    channel: (to != rank).then(|| {
                        *channels.entry([rank, to]).or_insert_with(|| {
                            ends.push([rank, to]);
                            ends.len() as u32 - 1
                        })
                    }),
                    packets: bytes as f64 / payload_bytes,
                    receive,
                },
                Action::Receive { .. } => TaskKind::Receive,
                Action::Compute { nanoseconds, cpu } => {
                    let next = processors.len() as u32;
                    let processor = *processors.entry((rank, cpu)).or_insert(next);
                    TaskKind::Compute { seconds: nanoseconds as f64 * 1e-9, processor }
                }
            };
            Task { rank, kind, needs: 0 }
        });
        let mut tasks: Vec<Task> = tasks.collect();

        let mut edges = Vec::with_capacity(goal.dependencies.len());
        for dependency in &goal.dependencies {
            tasks[dependency.later as usize].needs += 1;
            edges.push((moment(dependency.earlier, !dependency.is_on_start), dependency.later));
        }
        edges.sort_unstable();

        let firsts =
            (0..=2 * tasks.len()).map(|own| edges.partition_point(|edge| edge.0 < own) as u32);
        let schedule = Self {
            processors: processors.len(),
            first_followers: firsts.collect(),
            followers: edges.into_iter().map(|(_, later)| later).collect(),
            tasks,
        };

        schedule.refuse_cycles(goal, document)?;
        Ok((schedule, ends))
    }

    /// The tasks that wait for the start of a `task`, or for its end.
    pub fn followers(&self, task: u32, of_end: bool) -> &[u32] {
        let index = moment(task, of_end);

        &self.followers
            [self.first_followers[index] as usize..self.first_followers[index + 1] as usize]
    }

    /// Goes through the schedule as if nothing took any time. What is left then waits for itself.
    fn refuse_cycles(&self, goal: &Goal, document: &Document) -> Result<(), Diagnostic> {
        let needs =
            |task: &Task| [task.needs, 1 + u32::from(matches!(task.kind, TaskKind::Receive))];
        let mut needs: Vec<u32> = self.tasks.iter().flat_map(needs).collect();
        let mut ready: Vec<usize> = (0..needs.len()).filter(|&own| needs[own] == 0).collect();

        while let Some(reached) = ready.pop() {
            for next in self.after(reached) {
                needs[next] -= 1;
                ready.extend((needs[next] == 0).then_some(next));
            }
        }

        let mut causes = HashMap::new();
        for stuck in (0..needs.len()).filter(|&own| needs[own] > 0) {
            causes.extend(self.after(stuck).map(|next| (next, stuck)));
        }
        let Some(first) = needs.iter().position(|&left| left > 0) else { return Ok(()) };

        // Going back from anything that is stuck leads into a cycle, and then round it.
        let back = |from: usize| std::iter::successors(Some(from), |own| Some(causes[own]));
        let on_cycle = back(first).nth(causes.len()).expect("every stuck moment has a cause");
        let cycle = back(on_cycle).skip(1).take_while(|&own| own != on_cycle).chain([on_cycle]);
        let steps: HashMap<usize, usize> = cycle.map(|own| (own, causes[&own])).collect();

        let closing = goal.dependencies.iter().rfind(|own| {
            steps.get(&moment(own.later, false)) == Some(&moment(own.earlier, !own.is_on_start))
        });
        let closing = closing.expect("messages alone make no cycle");
        let ranks = steps.keys().map(|own| self.tasks[own / 2].rank);

        Err(document.fault(
            &closing.span,
            match ranks.clone().min() == ranks.max() {
                true => "this closes a cycle of operations that wait for each other",
                false => "this closes a cycle of operations on several ranks that wait for each other's messages",
            },
            "none of them could ever begin, so remove a dependency",
        ))
    }

    /// The moments that wait for this one.
    fn after(&self, reached: usize) -> impl Iterator<Item = usize> {
        let (task, is_end) = (reached as u32 / 2, reached % 2 == 1);
        let receive = match self.tasks[task as usize].kind {
            TaskKind::Send { receive, .. } if !is_end => Some(receive),
            _ => None,
        };

        let ends =
            (!is_end).then_some(task).into_iter().chain(receive).map(|own| moment(own, true));
        self.followers(task, is_end).iter().map(|&own| moment(own, false)).chain(ends)
    }
}

/// Numbers the start and the end of each task.
fn moment(task: u32, is_end: bool) -> usize {
    2 * task as usize + usize::from(is_end)
}

/// The receive of each send. Messages with the same ends and tag are matched in the order of the file.
fn match_messages(goal: &Goal, document: &Document) -> Result<Vec<u32>, Diagnostic> {
    let mut open: BTreeMap<_, VecDeque<(u32, u64)>> = BTreeMap::new();
    for (index, operation) in (0..).zip(&goal.operations) {
        if let Action::Receive { from, tag, bytes } = operation.action {
            open.entry((from, operation.rank, tag)).or_default().push_back((index, bytes));
        }
    }

    let mut receives = vec![0; goal.operations.len()];
    for (operation, receive) in goal.operations.iter().zip(&mut receives) {
        let Action::Send { to, tag, bytes } = operation.action else { continue };
        let rank = operation.rank;

        let Some((index, room)) = open.get_mut(&(rank, to, tag)).and_then(VecDeque::pop_front)
        else {
            return Err(document.fault(
                &operation.span,
                format!("this send is unmatched: rank {to} has no `recv` left from {rank} with tag {tag}"),
                "add one, or check the ranks and the tags",
            ));
        };
        if room < bytes {
            let line = document.line_of(&goal.operations[index as usize].span);
            let message = format!(
                "this sends {bytes} bytes, and its `recv` on line {line} takes only {room}"
            );
            return Err(document.fault(&operation.span, message, "give both the same size"));
        }
        *receive = index;
    }

    let unmatched = open.iter().filter_map(|(key, left)| Some((left.front()?.0, key))).min();
    unmatched.map_or(Ok(receives), |(index, (from, rank, tag))| {
        Err(document.fault(
            &goal.operations[index as usize].span,
            format!(
                "this receive is unmatched: rank {from} has no `send` left to {rank} with tag {tag}"
            ),
            "add one, or check the ranks and the tags",
        ))
    })
}
