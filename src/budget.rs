//! Time and memory limits for searches that may not end in a lifetime.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use crate::error::{Error, Result};
use crate::time::Duration;

/// Units of work that a thread does before it adds them to the total.
const COUNT_EVERY: u64 = 1 << 10;
/// One step of a search can take any time and memory, so a thread of its own watches both, this often.
pub(crate) const WATCH_EVERY: std::time::Duration = std::time::Duration::from_millis(2);

/// An amount of searching. It is the same on every machine, and each unit takes roughly 100 ns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Work(pub u64);

impl Work {
    pub const ENDLESS: Self = Self(u64::MAX);
}

/// What a search may spend. It also tells a progress display how far the search has come.
#[derive(Debug)]
pub(crate) struct Budget {
    limits: Arc<Limits>,
    /// For a search that is given up, with no error, once it has done this much.
    allowance: Option<Work>,
    used: AtomicU64,
}

/// What a whole command may spend.
#[derive(Debug)]
struct Limits {
    started: std::time::Instant,
    timeout: Option<Duration>,
    max_bytes: Option<u64>,
    max_work: u64,
    work: AtomicU64,
    /// What the watching thread saw last. Memory that one search gives up can serve the next.
    is_out_of_time: AtomicBool,
    is_out_of_memory: AtomicBool,
    stage: Mutex<String>,
    /// The error for the first limit that was passed.
    passed: OnceLock<Error>,
}

impl Budget {
    /// What the process has, and half of what is free on the machine and in its control group, or else 2 GiB.
    pub fn default_bytes() -> u64 {
        let word_after = |path: &str, key: &str| {
            let text = std::fs::read_to_string(path).ok()?;
            Some(text.split_once(key)?.1.split_whitespace().next()?.to_owned())
        };
        let number_after = |path: &str, key| word_after(path, key)?.parse::<u64>().ok();
        let free = number_after("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes << 10);
        let own_group = word_after("/proc/self/cgroup", "0::").unwrap_or_default();
        let allowed = ["", &own_group].map(|group| number_after(&format!("/sys/fs/cgroup{group}/memory.max"), ""));
        let resident = resident_bytes();
        let left = allowed.into_iter().flatten().map(|most| most.saturating_sub(resident));
        resident + left.chain(free).min().map_or(2 << 30, |bytes| bytes / 2)
    }

    pub fn new(timeout: Option<Duration>, max_bytes: Option<u64>) -> Self {
        Self::since(std::time::Instant::now(), timeout, max_bytes)
    }

    /// A budget whose time counts from `started`.
    pub fn since(started: std::time::Instant, timeout: Option<Duration>, max_bytes: Option<u64>) -> Self {
        let budget = Self::of(Limits { started, ..Limits::new(timeout, max_bytes) });
        let limits = Arc::downgrade(&budget.limits);
        std::thread::spawn(move || watch(&limits));
        budget
    }

    fn of(limits: Limits) -> Self {
        Self { limits: Arc::new(limits), allowance: None, used: 0.into() }
    }

    /// A budget that runs out at the same point on every machine.
    #[cfg(any(test, fuzzing))]
    pub fn of_work(max_work: u64) -> Self {
        Self::of(Limits { max_work, ..Limits::new(None, None) })
    }

    /// What `search` finds, unless it takes more work than `most`. The command's own limits still hold.
    pub fn within<T>(&self, most: Work, search: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        let part = Self { limits: self.limits.clone(), allowance: Some(most), used: 0.into() };
        match search(&part) {
            _ if part.used() > most => Ok(None),
            found => found.map(Some),
        }
    }

    /// Inside [`Self::within`], the work done so far.
    pub fn used(&self) -> Work {
        Work(self.used.load(Relaxed))
    }

    /// Counts `units` of work. Fails once a limit is passed.
    #[inline]
    pub fn spend(&self, units: u64) -> Result<()> {
        if self.allowance.is_some_and(|most| Work(self.used.fetch_add(units, Relaxed) + units) > most) {
            return Err(Error::limit("the search was given up"));
        }
        thread_local!(static UNCOUNTED: Cell<u64> = const { Cell::new(0) });
        let uncounted = UNCOUNTED.get() + units;
        UNCOUNTED.set(if uncounted < COUNT_EVERY { uncounted } else { 0 });
        if uncounted >= COUNT_EVERY {
            self.limits.count(uncounted)?;
        }
        self.go_on()
    }

    /// Fails while a limit is passed. It is for loops whose work is counted elsewhere, or not at all.
    #[inline]
    pub fn go_on(&self) -> Result<()> {
        let Limits { is_out_of_time, is_out_of_memory, .. } = &*self.limits;
        if is_out_of_time.load(Relaxed) | is_out_of_memory.load(Relaxed) { Err(self.limits.error()) } else { Ok(()) }
    }

    /// The error for a limit that is passed by more than the `time` or the `share` of memory.
    pub fn overrun(&self, time: std::time::Duration, share: f64) -> Option<Error> {
        let limits = &self.limits;
        let is_late = limits.timeout.is_some_and(|timeout| limits.started.elapsed() > timeout.to_std() + time);
        let is_large = limits.is_out_of_memory.load(Relaxed) && limits.uses_more_than(1.0 + share);
        (is_late || is_large).then(|| limits.error())
    }

    /// Fails if one of the command's limits has ever been passed.
    pub fn check(&self) -> Result<()> {
        self.limits.passed.get().cloned().map_or(Ok(()), Err)
    }

    /// Says what the search is doing now.
    pub fn announce(&self, stage: impl Into<String>) {
        if let Ok(mut current) = self.limits.stage.lock() {
            *current = stage.into();
        }
    }

    /// The present stage, and the work done so far.
    pub fn progress(&self) -> (String, u64) {
        self.limits.progress()
    }
}

impl Limits {
    fn new(timeout: Option<Duration>, max_bytes: Option<u64>) -> Self {
        let started = std::time::Instant::now();
        Self {
            started,
            timeout,
            max_bytes,
            max_work: u64::MAX,
            work: 0.into(),
            is_out_of_time: false.into(),
            is_out_of_memory: false.into(),
            stage: Mutex::new("exploring the plant".into()),
            passed: OnceLock::new(),
        }
    }

    #[cold]
    fn count(&self, units: u64) -> Result<()> {
        match self.work.fetch_add(units, Relaxed) + units > self.max_work {
            true => Err(self.exceeded("the limit on work".into())),
            false => Ok(()),
        }
    }

    fn uses_more_than(&self, share: f64) -> bool {
        self.max_bytes.is_some_and(|most| resident_bytes() as f64 > share * most as f64)
    }

    #[cold]
    fn error(&self) -> Error {
        self.exceeded(match self.timeout.filter(|_| self.is_out_of_time.load(Relaxed)) {
            Some(timeout) => format!("the time limit of {timeout}"),
            None => format!("the memory limit of {} MiB", self.max_bytes.unwrap_or(0) >> 20),
        })
    }

    fn exceeded(&self, limit: String) -> Error {
        let (stage, work) = self.progress();
        let error = Error::limit(format!("no answer within {limit}, after {work} steps, while {stage}"));
        self.passed.get_or_init(|| error.clone());
        error
    }

    fn progress(&self) -> (String, u64) {
        (self.stage.lock().map(|stage| stage.clone()).unwrap_or_default(), self.work.load(Relaxed))
    }
}

fn resident_bytes() -> u64 {
    memory_stats::memory_stats().map_or(0, |usage| usage.physical_mem as u64)
}

/// Runs for as long as the budget is in use.
fn watch(limits: &Weak<Limits>) {
    while let Some(limits) = limits.upgrade() {
        limits.is_out_of_time.store(limits.timeout.is_some_and(|it| limits.started.elapsed() > it.to_std()), Relaxed);
        limits.is_out_of_memory.store(limits.uses_more_than(1.0), Relaxed);
        std::thread::sleep(WATCH_EVERY);
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(None, Some(Self::default_bytes()))
    }
}
