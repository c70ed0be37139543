//! The functions that C++ calls.

use crate::projector::{Projector, create, fingerprint, invariants};

#[cxx::bridge(namespace = "sisg::bridge")]
mod ffi {
    extern "C++" {
        include!("types.h");

        type Mesh<'a> = crate::types::ffi::Mesh<'a>;
        type Field<'a> = crate::types::ffi::Field<'a>;
        type OutputMesh<'a> = crate::types::ffi::OutputMesh<'a>;
        type Callbacks = crate::types::ffi::Callbacks;
    }

    extern "Rust" {
        type Projector;
        fn fingerprint(pieces: &[Mesh], threads: usize) -> Result<u64>;
        fn invariants(tensors: &[f64], components: usize, output: &mut [f64]) -> Result<()>;
        fn create(pieces: &[Mesh], options: &[u8], callbacks: SharedPtr<Callbacks>) -> Result<Box<Projector>>;
        fn configure(self: &mut Projector, options: &[u8]) -> Result<bool>;
        fn output_points(self: &Projector) -> usize;
        fn output_cells(self: &Projector) -> usize;
        fn output_components(self: &Projector, components: usize) -> Result<usize>;
        // cxx asks for `unsafe` where a lifetime is named, since C++ cannot be held to it.
        unsafe fn output_mesh<'a>(self: &'a Projector, piece: usize) -> Result<OutputMesh<'a>>;
        fn smooth(self: &mut Projector, field: &Field, output: &mut [u8], width: usize) -> Result<()>;
        fn interpolate(self: &Projector, field: &Field, output: &mut [u8], width: usize) -> Result<()>;
        fn error_indicator(self: &Projector) -> Result<&[f64]>;
        fn jumps(self: &mut Projector, field: &Field) -> Result<bool>;
        fn refuse(self: &mut Projector, cause: i32, message: &str) -> Result<()>;
        fn report(self: &Projector) -> Result<String>;
    }
}
