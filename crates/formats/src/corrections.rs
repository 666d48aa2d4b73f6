//! Lets a file be read as release 0.1 read it.
//!
//! A lake knows an ECG by a hash of its samples, channels, patient and time. When a
//! corrected reader gives other values for these, a lake needs the old ones too, to
//! recognise an ECG that it has stored or withdrawn. So every such correction is
//! made on condition of [`apply`]. A correction to anything else, or one that makes
//! a refused file readable, needs no condition.
//!
//! The state belongs to the thread because corrections lie as deep as the decoding
//! of a date, and a file is opened by one call on one thread.

use std::cell::Cell;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unused,
    Used,
    Off,
}

thread_local! {
    static STATE: Cell<State> = const { Cell::new(State::Unused) };
}

/// Whether to make a correction. Ask only once it is known to matter for this
/// file, because the file is then read a second time without it.
pub fn apply() -> bool {
    let is_on = STATE.get() != State::Off;
    if is_on {
        STATE.set(State::Used);
    }
    is_on
}

/// What `read` gives, and whether it made a correction.
pub fn watch<T>(read: impl FnOnce() -> T) -> (T, bool) {
    STATE.set(State::Unused);
    (read(), STATE.get() == State::Used)
}

/// What `read` gives without any correction.
pub fn without<T>(read: impl FnOnce() -> T) -> T {
    struct Restore;
    impl Drop for Restore {
        fn drop(&mut self) {
            STATE.set(State::Unused);
        }
    }
    let _restore = Restore;
    STATE.set(State::Off);
    read()
}
