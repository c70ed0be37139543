"""Programs in C, C++, Fortran and Rust, built against the installed library."""
