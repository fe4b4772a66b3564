//! Spreads independent jobs over the cores. Results come in the order of the jobs, so output never depends on timing.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Each job's result. `is_heavy` says that the jobs outweigh starting a thread.
pub(crate) fn map<T: Sync, R: Send>(jobs: &[T], is_heavy: bool, work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let threads = if is_heavy { std::thread::available_parallelism().map_or(1, usize::from) } else { 1 };
    let next = AtomicUsize::new(0);
    let drain = || {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&job| job < jobs.len());
        taken.map(|job| (job, work(&jobs[job]))).collect::<Vec<_>>()
    };
    let mut results = std::thread::scope(|scope| {
        let helpers: Vec<_> = (1..threads.min(jobs.len())).map(|_| scope.spawn(drain)).collect();
        let mut results = drain();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_unstable_by_key(|&(job, _)| job);
    results.into_iter().map(|(_, result)| result).collect()
}
