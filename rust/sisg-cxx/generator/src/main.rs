//! Writes bridge.h, bridge.cpp and cxx.h into a folder.
//!
//! As a build script, cxx's generator would change the features of `proc-macro2`, and all that
//! uses a derive macro, faer included, would be compiled once more for the C++ API.

use std::path::PathBuf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: sisg-cxx-generator FOLDER")?);
    let bridge = include_str!("../../src/bridge.rs").parse()?;
    let code = cxx_gen::generate_header_and_cc(bridge, &cxx_gen::Opt::default())?;
    std::fs::write(folder.join("bridge.h"), code.header)?;
    std::fs::write(folder.join("bridge.cpp"), code.implementation)?;
    std::fs::write(folder.join("cxx.h"), cxx_gen::HEADER)?;
    Ok(())
}
