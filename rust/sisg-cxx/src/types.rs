//! The types that Rust and C++ share. The structs mirror those of sisg.hpp, which explains them.

#[cxx::bridge(namespace = "sisg::bridge")]
pub mod ffi {
    /// Absent if `width`, the bytes in a number, is 0.
    struct Array<'a> {
        bytes: &'a [u8],
        width: usize,
    }

    enum Layout {
        Unstructured,
        Curvilinear,
        Rectilinear,
    }

    struct Mesh<'a> {
        layout: Layout,
        cell_type: u8,
        points: Array<'a>,
        offsets: Array<'a>,
        connectivity: Array<'a>,
        cell_types: Array<'a>,
        dimensions: [usize; 3],
        axes: [Array<'a>; 3],
        origin: [f64; 3],
        directions: [[f64; 3]; 3],
        face_offsets: Array<'a>,
        face_connectivity: Array<'a>,
        cell_face_offsets: Array<'a>,
        cell_faces: Array<'a>,
        face_stream: Array<'a>,
        face_locations: Array<'a>,
        degrees: Array<'a>,
        weights: Array<'a>,
        cell_ghosts: Array<'a>,
        point_ghosts: Array<'a>,
        global_ids: Array<'a>,
        regions: Array<'a>,
        block: u64,
    }

    struct Scheme<'a> {
        cell_type: u8,
        count: usize,
        points: &'a [f64],
        shape_values: &'a [f64],
        weights: &'a [f64],
    }

    enum Location {
        Cells,
        Points,
        GaussPoints,
    }

    struct Field<'a> {
        location: Location,
        components: usize,
        values: Array<'a>,
        offsets: Array<'a>,
        schemes: &'a [Scheme<'a>],
    }

    #[derive(Default)]
    struct OutputMesh<'a> {
        changed: bool,
        points: &'a [f64],
        offsets: &'a [i64],
        connectivity: &'a [i64],
        cell_types: &'a [u8],
        degrees: &'a [i64],
        cell_sources: &'a [i64],
        point_sources: &'a [i64],
        face_offsets: &'a [i64],
        face_connectivity: &'a [i64],
        cell_face_offsets: &'a [i64],
    }

    struct Message<'a> {
        peer: usize,
        send: &'a [u8],
        receive: &'a mut [u8],
    }

    // SAFETY: callbacks.hpp declares these with the same signatures, and none of them throws.
    unsafe extern "C++" {
        include!("callbacks.hpp");

        type Callbacks;
        fn rank(self: &Callbacks) -> i32;
        fn size(self: &Callbacks) -> i32;
        fn all_reduce(self: &Callbacks, values: &mut [f64], maximum: bool) -> i32;
        fn all_to_all(self: &Callbacks, values: &mut [u64]) -> i32;
        fn exchange(self: &Callbacks, messages: &mut [Message]) -> i32;
        fn progress(self: &Callbacks, fraction: f64, stage: &str) -> bool;
    }

    // The other bridge takes a shared pointer, whose glue only the bridge of its type can emit.
    impl SharedPtr<Callbacks> {}
}
