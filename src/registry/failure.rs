//! Carries an error from a user's code out of a run. The engines' hot paths cannot fail, so it waits
//! here until the run next reports its progress. A run keeps to one thread.

use std::cell::RefCell;

use crate::diagnostic::Error;

thread_local! {
    static FIRST: RefCell<Option<Error>> = const { RefCell::new(None) };
}

/// Ends the run that is calling a controller or an AQM, with this `error` as its result.
pub fn fail(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) {
    report(Error::Custom(error.into()));
}

pub(crate) fn report(error: Error) {
    FIRST.with_borrow_mut(|first| _ = first.get_or_insert(error));
}

pub(crate) fn has_failed() -> bool {
    FIRST.with_borrow(Option::is_some)
}

/// The result of a `run`, unless a failure was reported during it. A controller may start runs of its own.
pub(crate) fn catch<T>(run: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let outer = FIRST.take();
    let result = run();

    FIRST.replace(outer).map_or(result, Err)
}
