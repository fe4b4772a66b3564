//! Time and memory limits for searches that may not end in a lifetime.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::time::Duration;

/// Units of work between two looks at the clock.
const CHECK_EVERY: u64 = 1 << 10;
const MEMORY_CHECK_EVERY: std::time::Duration = std::time::Duration::from_millis(20);

/// What a search may spend. It also tells a progress display how far the search has come.
#[derive(Debug)]
pub(crate) struct Budget {
    started: std::time::Instant,
    timeout: Option<Duration>,
    max_bytes: Option<u64>,
    max_work: u64,
    work: AtomicU64,
    memory_checked: Mutex<std::time::Instant>,
    stage: Mutex<String>,
}

impl Budget {
    /// Half of the memory that is free, or that the process's control group allows. 2 GiB if that is unknown.
    pub fn default_bytes() -> u64 {
        let number_after = |path: &str, key: &str| {
            let text = std::fs::read_to_string(path).ok()?;
            text.split_once(key)?.1.split_whitespace().next()?.parse::<u64>().ok()
        };
        let free = number_after("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes << 10);
        free.into_iter().chain(number_after("/sys/fs/cgroup/memory.max", "")).min().map_or(2 << 30, |bytes| bytes / 2)
    }

    pub fn new(timeout: Option<Duration>, max_bytes: Option<u64>) -> Self {
        let started = std::time::Instant::now();
        Self {
            started,
            timeout,
            max_bytes,
            max_work: u64::MAX,
            work: 0.into(),
            memory_checked: started.into(),
            stage: Mutex::new("exploring the plant".into()),
        }
    }

    /// A budget that runs out at the same point on every machine.
    #[cfg(any(test, fuzzing))]
    pub fn of_work(max_work: u64) -> Self {
        Self { max_work, ..Self::new(None, None) }
    }

    /// Counts `units` of work, each about one state visited. Fails once a limit is passed.
    #[inline]
    pub fn spend(&self, units: u64) -> Result<()> {
        thread_local!(static UNCOUNTED: Cell<u64> = const { Cell::new(0) });
        let uncounted = UNCOUNTED.get() + units;
        UNCOUNTED.set(if uncounted < CHECK_EVERY { uncounted } else { 0 });
        if uncounted < CHECK_EVERY { Ok(()) } else { self.check(uncounted) }
    }

    #[cold]
    fn check(&self, units: u64) -> Result<()> {
        self.work.fetch_add(units, Relaxed);
        if self.work.load(Relaxed) > self.max_work {
            return Err(self.exceeded("the limit on work".into()));
        }
        if let Some(timeout) = self.timeout.filter(|timeout| self.started.elapsed() > timeout.to_std()) {
            return Err(self.exceeded(format!("the time limit of {timeout}")));
        }
        if let Some(max_bytes) = self.max_bytes
            && let Ok(mut checked) = self.memory_checked.try_lock()
            && checked.elapsed() > MEMORY_CHECK_EVERY
        {
            *checked = std::time::Instant::now();
            if memory_stats::memory_stats().is_some_and(|usage| usage.physical_mem as u64 > max_bytes) {
                return Err(self.exceeded(format!("the memory limit of {} MiB", max_bytes >> 20)));
            }
        }
        Ok(())
    }

    fn exceeded(&self, limit: String) -> Error {
        let (stage, work) = self.progress();
        Error::limit(format!("no answer within {limit}, after {work} steps, while {stage}"))
    }

    /// Says what the search is doing now.
    pub fn announce(&self, stage: impl Into<String>) {
        if let Ok(mut current) = self.stage.lock() {
            *current = stage.into();
        }
    }

    /// The present stage, and the work done so far.
    pub fn progress(&self) -> (String, u64) {
        (self.stage.lock().map(|stage| stage.clone()).unwrap_or_default(), self.work.load(Relaxed))
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(None, Some(Self::default_bytes()))
    }
}
