//! Spreads a study's runs over the cores.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{OnceLock, mpsc};
use std::time::Duration;

use crate::diagnostic::Error;
use crate::engine::Progress;
use crate::limits::JOBS;

const BETWEEN_REPORTS: Duration = Duration::from_millis(50);
/// A task's progress is counted in so many parts.
const PARTS: u64 = 1 << 16;

/// How far a study has got.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct StudyProgress {
    /// The tasks that are done, with the parts of those under way.
    pub done: f64,
    /// All the tasks.
    pub total: usize,
}

/// The threads for a study, and who hears of its progress.
pub struct Workers<'a> {
    jobs: usize,
    observer: Box<dyn FnMut(StudyProgress) -> ControlFlow<()> + 'a>,
}

/// A task's way to tell of its progress, and to hear that it should end.
pub(super) type Report<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

impl Default for Workers<'_> {
    /// All cores, and no observer.
    fn default() -> Self {
        Self::new(None, |_| ControlFlow::Continue(()))
    }
}

impl<'a> Workers<'a> {
    /// So many threads, or one for each core. `observer` is called on the study's own thread, about
    /// twenty times a second. If it breaks, the study ends with the runs that are done.
    pub fn new(
        jobs: Option<NonZero<usize>>,
        observer: impl FnMut(StudyProgress) -> ControlFlow<()> + 'a,
    ) -> Self {
        let jobs =
            jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZero::get);

        Self { jobs, observer: Box::new(observer) }
    }

    /// Begins the tasks in order, until one fails. Returns whether all were left to finish.
    pub(super) fn run(
        &mut self,
        tasks: usize,
        work: impl Fn(usize, Report) -> Result<(), Error> + Sync,
    ) -> Result<bool, Error> {
        JOBS.check(self.jobs as f64)?;

        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.jobs.min(tasks).max(1)).build();
        let pool = pool.map_err(|error| {
            let message = format!("cannot start {} threads, so use fewer jobs: {error}", self.jobs);
            Error::System(std::io::Error::other(message))
        })?;

        let shared = Shared { tasks, ..Shared::default() };
        let (alive, ended) = mpsc::channel::<()>();

        pool.in_place_scope(|scope| {
            for _ in 0..pool.current_num_threads() {
                let (alive, shared, work) = (alive.clone(), &shared, &work);
                scope.spawn(move |_| {
                    shared.take_tasks(work);
                    drop(alive);
                });
            }

            drop(alive);
            while ended.recv_timeout(BETWEEN_REPORTS) == Err(mpsc::RecvTimeoutError::Timeout) {
                let progress = StudyProgress {
                    done: shared.parts.load(Relaxed) as f64 / PARTS as f64,
                    total: tasks,
                };
                shared.is_ending.fetch_or((self.observer)(progress).is_break(), Relaxed);
            }
        });

        shared.failure.into_inner().map_or(Ok(!shared.is_ending.into_inner()), Err)
    }
}

#[derive(Default)]
struct Shared {
    tasks: usize,
    next: AtomicUsize,
    parts: AtomicU64,
    is_ending: AtomicBool,
    failure: OnceLock<Error>,
}

impl Shared {
    fn take_tasks(&self, work: &impl Fn(usize, Report) -> Result<(), Error>) {
        while !self.is_ending.load(Relaxed) {
            let task = self.next.fetch_add(1, Relaxed);
            if task >= self.tasks {
                return;
            }

            let mut counted = 0;
            let result = work(task, &mut |progress| {
                let parts = ((progress.fraction * PARTS as f64) as u64).clamp(counted, PARTS);
                self.parts.fetch_add(parts - std::mem::replace(&mut counted, parts), Relaxed);

                if self.is_ending.load(Relaxed) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            });

            self.parts.fetch_add(PARTS - counted, Relaxed);
            if let Err(error) = result {
                self.failure.get_or_init(|| error);
                self.is_ending.store(true, Relaxed);
            }
        }
    }
}
