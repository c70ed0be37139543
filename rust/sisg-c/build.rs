//! Names the shared library, so that programs record it by name and not by its build path.

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux") => println!("cargo:rustc-link-arg=-Wl,-soname,libsisg.so"),
        Ok("macos") => println!("cargo:rustc-link-arg=-Wl,-install_name,@rpath/libsisg.dylib"),
        _ => {}
    }
}
