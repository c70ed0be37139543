//! How much memory is free, within the limits of the machine, of the process and of its control groups.

use std::fs;
use std::io::Read;
use std::path::Path;

/// `None` unless Linux tells it.
pub fn free_bytes() -> Option<f64> {
    let meminfo = Path::new("/proc/meminfo");
    let machine_kib = entry(meminfo, "MemAvailable:")? + entry(meminfo, "SwapFree:")?;
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    Some((1024.0 * machine_kib).min(free_in_groups(Path::new("/sys/fs/cgroup"), &membership)))
}

/// The bytes that the process may still map under `ulimit -v` and `ulimit -d`. `None` unless Linux tells of a limit.
pub fn free_addresses() -> Option<f64> {
    let limits = read_small(Path::new("/proc/self/limits"))?;
    let free = |(limit, used): (&str, &str)| {
        Some(number_after(limit, &limits)? - 1024.0 * entry(Path::new("/proc/self/status"), used)?)
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(free).reduce(f64::min)
}

/// The files under /proc tell no size, so a text without room would be read in many small steps.
fn read_small(file: &Path) -> Option<String> {
    let mut text = String::with_capacity(4096);
    fs::File::open(file).ok()?.read_to_string(&mut text).ok()?;
    Some(text)
}

/// The number after `name` at the start of a line of a file. An unlimited group has a word there.
fn entry(file: &Path, name: &str) -> Option<f64> {
    number_after(name, &read_small(file)?)
}

fn number_after(name: &str, text: &str) -> Option<f64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The least room in any control group around the process. Slurm limits the job, some levels above its tasks.
/// `membership` has lines of the form `number:controllers:path`, where version 2 names no controllers.
fn free_in_groups(mount: &Path, membership: &str) -> f64 {
    let mut least = f64::INFINITY;
    for line in membership.lines() {
        // Cached files count against a limit too, but they give way.
        let (root, limit, used, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (mount.to_path_buf(), "memory.max", "anon ", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), "memory.limit_in_bytes", "total_rss ", group)
            }
            _ => continue,
        };
        // In a container only the last levels may be mounted, as the root.
        for folder in Path::new(group.trim_start_matches('/')).ancestors().map(|level| root.join(level)) {
            if let Some(limit) = entry(&folder.join(limit), "") {
                least = least.min(limit - entry(&folder.join("memory.stat"), used).unwrap_or(0.0));
            }
        }
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_above_the_process_counts_in_either_version() {
        let mount = std::env::temp_dir().join(format!("sisg-cgroup-{}", std::process::id()));
        for (file, text) in [
            ("job/memory.max", "1000\n"),
            ("job/memory.stat", "anon 300\nfile 500\n"),
            ("job/task/memory.max", "max\n"),
            ("other/memory.max", "5\n"),
            ("memory/job/memory.limit_in_bytes", "2000\n"),
            ("memory/job/memory.stat", "rss 1\ntotal_rss 400\n"),
            ("memory/job/task/memory.limit_in_bytes", "9223372036854771712\n"),
        ] {
            fs::create_dir_all(mount.join(file).parent().unwrap()).unwrap();
            fs::write(mount.join(file), text).unwrap();
        }
        let memberships = ["0::/job/task\n", "5:cpu:/other\n4:memory:/job/task\n0::/\n", "0::/\n"];
        let free = memberships.map(|membership| free_in_groups(&mount, membership));
        fs::remove_dir_all(mount).unwrap();
        assert_eq!(free, [700.0, 1600.0, f64::INFINITY]);
    }
}
