//! Clocks. CPU time leaves out the time given to other programs.

use std::hint::black_box;
use std::sync::Mutex;
use std::time::Instant;

#[cfg(unix)]
#[allow(unsafe_code)]
fn thread_cpu_s() -> Option<f64> {
    let mut time = std::mem::MaybeUninit::uninit();
    // SAFETY: the call fills `time` if it returns 0.
    let time = unsafe {
        let status = libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, time.as_mut_ptr());
        (status == 0).then(|| time.assume_init())?
    };
    Some(time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64)
}

#[cfg(not(unix))]
fn thread_cpu_s() -> Option<f64> {
    None
}

pub struct Stopwatch(Instant, Option<f64>);

impl Stopwatch {
    pub fn start() -> Self {
        Self(Instant::now(), thread_cpu_s())
    }

    pub fn wall_s(&self) -> f64 {
        self.0.elapsed().as_secs_f64()
    }

    /// This thread's CPU time, or the wall time where there is no such clock.
    pub fn cpu_s(&self) -> f64 {
        let both = self.1.zip(thread_cpu_s());
        both.map_or_else(|| self.wall_s(), |(start, now)| now - start)
    }
}

/// The CPU time of each stage, less that of the stages within it.
#[derive(Default)]
pub struct Stages(Mutex<Vec<(&'static str, f64)>>);

impl Stages {
    pub fn time<T>(&self, name: &'static str, stage: impl FnOnce() -> T) -> T {
        let total = || self.seconds().iter().map(|stage| stage.1).sum::<f64>();
        let (before, watch) = (total(), Stopwatch::start());
        let output = black_box(stage());
        let own = watch.cpu_s() - (total() - before);
        let mut stages = self.0.lock().expect("no holder panics");
        match stages.iter_mut().find(|(known, _)| *known == name) {
            Some((_, seconds)) => *seconds += own,
            None => stages.push((name, own)),
        }
        output
    }

    pub fn seconds(&self) -> Vec<(&'static str, f64)> {
        self.0.lock().expect("no holder panics").clone()
    }
}
