//! Runs the fuzzers' drivers on every input that once found a fault.

mod drivers;

#[test]
fn findings_stay_fixed() -> std::io::Result<()> {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fuzzing/findings"))? {
        let path = entry?.path();
        let bytes = std::fs::read(&path)?;
        let verdict = drivers::mesh(&bytes).and_then(|()| drivers::options(&bytes));
        drivers::abort_on_fault(verdict.map_err(|fault| format!("{}: {fault}", path.display())));
    }
    Ok(())
}
