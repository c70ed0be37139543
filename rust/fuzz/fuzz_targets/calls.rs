#![no_main]

#[path = "../../sisg-c/tests/fuzzing/drivers.rs"]
#[allow(dead_code)]
mod drivers;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drivers::abort_on_fault(drivers::calls(bytes)));
