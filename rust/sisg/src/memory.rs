//! Refuses a step that would not fit in memory, since a failed allocation ends the host process.

use crate::error::{Result, fail};

/// Requests of fewer bytes are not worth the system calls.
const CHECKED_FROM: f64 = 32e6;

/// Fails unless about `bytes` more can be allocated. `purpose` names what needs them, for the message.
pub fn require(bytes: f64, purpose: &str) -> Result<()> {
    if bytes < CHECKED_FROM {
        return Ok(());
    }
    // A trial allocation fails at a limit on the address space. A system that overcommits grants it
    // even without the memory, so the free memory is checked too.
    let mut trial = Vec::<u8>::new();
    let granted = trial.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(&mut trial);
    if !granted || free_bytes().is_some_and(|free| bytes > free) {
        fail!(
            Memory,
            "out of memory: {purpose} needs about {:.2} GB more; use a lower degree, a smaller mesh or more ranks",
            bytes / 1e9
        );
    }
    Ok(())
}

/// Free memory within the machine's and the container's limits, where Linux tells it.
fn free_bytes() -> Option<f64> {
    let entry = |path: &str, name: &str| -> Option<f64> {
        let text = std::fs::read_to_string(path).ok()?;
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let machine_kib = entry("/proc/meminfo", "MemAvailable:")? + entry("/proc/meminfo", "SwapFree:")?;
    let container = || Some(entry("/sys/fs/cgroup/memory.max", "")? - entry("/sys/fs/cgroup/memory.stat", "anon ")?);
    Some((1024.0 * machine_kib).min(container().unwrap_or(f64::MAX)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_beyond_any_machine_is_refused_by_name() {
        let error = require(1e18, "the test").unwrap_err();
        assert_eq!(error.kind(), crate::ErrorKind::Memory);
        assert!(error.to_string().contains("the test needs"));
    }
}
