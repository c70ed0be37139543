//! Runs the fuzzers' drivers on seeded inputs, and on those in `findings`, which once found a fault.

mod drivers;

fn replay(bytes: &[u8], name: impl std::fmt::Display) {
    let verdict = drivers::mesh(bytes).and_then(|()| drivers::options(bytes)).and_then(|()| drivers::calls(bytes));
    drivers::abort_on_fault(verdict.map_err(|fault| format!("{name}: {fault}")));
}

#[test]
fn no_input_reaches_a_panic() -> std::io::Result<()> {
    let mut state = 1_u64;
    let mut byte = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 56) as u8
    };
    let count = std::env::var("SISG_FUZZ_INPUTS").ok().and_then(|count| count.parse().ok());
    for number in 0..count.unwrap_or(100_u64) {
        replay(&[0; 600].map(|_| byte()), number);
    }
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fuzzing/findings"))? {
        let path = entry?.path();
        replay(&std::fs::read(&path)?, path.display());
    }
    Ok(())
}
