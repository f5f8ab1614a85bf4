//! Runs a GOAL schedule. A token is a task's index.
//!
//! A send begins without waiting for its receive, and ends with its last ACK. A receive ends once it has begun
//! and its message is there.

use super::agenda::{Agenda, Computation, Progress, Sending};
use crate::network::{Schedule, TaskKind};

pub(super) struct Tasks<'a> {
    schedule: &'a Schedule,
    /// What each still waits for before it begins.
    needs: Vec<u32>,
    /// For a receive, whether it has begun or its message is there.
    is_half_done: Vec<bool>,
    free_at: Vec<f64>,
    ready: Vec<u32>,
    unfinished: usize,
}

impl<'a> Tasks<'a> {
    pub fn new(schedule: &'a Schedule) -> Self {
        Self {
            schedule,
            needs: Vec::new(),
            is_half_done: vec![false; schedule.tasks.len()],
            free_at: vec![0.0; schedule.processors],
            ready: Vec::new(),
            unfinished: 0,
        }
    }

    /// Begins all that is ready, with what that makes ready in turn.
    fn run(&mut self, agenda: &mut Agenda) {
        let mut next = 0;

        while let Some(&token) = self.ready.get(next) {
            let task = self.schedule.tasks[token as usize];
            self.release(token, false);
            next += 1;

            match task.kind {
                TaskKind::Send { channel: Some(channel), packets, .. } => {
                    agenda.sends.push(Sending { channel, packets, token });
                }
                TaskKind::Send { channel: None, receive, .. } => {
                    self.meet(receive);
                    self.end(token);
                }
                TaskKind::Receive => self.meet(token),
                TaskKind::Compute { seconds, processor } => {
                    let start = self.free_at[processor as usize].max(agenda.now);
                    self.free_at[processor as usize] = start + seconds;
                    agenda.computations.push(Computation {
                        rank: task.rank,
                        times: [start, start + seconds],
                        token,
                    });
                }
            }
        }
        self.ready.clear();
    }

    /// A `receive` has begun, or its message has come.
    fn meet(&mut self, receive: u32) {
        self.is_half_done[receive as usize] ^= true;

        if !self.is_half_done[receive as usize] {
            self.end(receive);
        }
    }

    fn end(&mut self, task: u32) {
        self.unfinished -= 1;
        self.release(task, true);
    }

    fn release(&mut self, task: u32, at_end: bool) {
        for &follower in self.schedule.followers(task, at_end) {
            self.needs[follower as usize] -= 1;
            self.ready.extend((self.needs[follower as usize] == 0).then_some(follower));
        }
    }
}

impl Progress for Tasks<'_> {
    fn begin(&mut self, agenda: &mut Agenda) {
        self.needs = self.schedule.tasks.iter().map(|task| task.needs).collect();
        self.ready
            .extend((0..self.needs.len() as u32).filter(|&own| self.needs[own as usize] == 0));
        self.unfinished = self.needs.len();

        self.run(agenda);
    }

    fn on_arrived(&mut self, send: u32, agenda: &mut Agenda) {
        if let TaskKind::Send { receive, .. } = self.schedule.tasks[send as usize].kind {
            self.meet(receive);
            self.run(agenda);
        }
    }

    fn on_acknowledged(&mut self, send: u32, agenda: &mut Agenda) {
        self.end(send);
        self.run(agenda);
    }

    fn on_computed(&mut self, task: u32, agenda: &mut Agenda) {
        self.end(task);
        self.run(agenda);
    }

    fn is_done(&self) -> bool {
        self.unfinished == 0
    }
}
