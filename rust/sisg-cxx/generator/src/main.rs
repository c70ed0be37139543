//! Writes cxx.h, and a header and a source file for each bridge, into a folder.
//!
//! As a build script, cxx's generator would change the features of `proc-macro2`, and all that
//! uses a derive macro, faer included, would be compiled once more for the C++ API.

use std::path::PathBuf;

const BRIDGES: [(&str, &str); 2] =
    [("types", include_str!("../../src/types.rs")), ("bridge", include_str!("../../src/bridge.rs"))];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: sisg-cxx-generator FOLDER")?);
    for (name, source) in BRIDGES {
        let code = cxx_gen::generate_header_and_cc(source.parse()?, &cxx_gen::Opt::default())?;
        std::fs::write(folder.join(format!("{name}.h")), code.header)?;
        std::fs::write(folder.join(format!("{name}.cpp")), code.implementation)?;
    }
    std::fs::write(folder.join("cxx.h"), cxx_gen::HEADER)?;
    Ok(())
}
