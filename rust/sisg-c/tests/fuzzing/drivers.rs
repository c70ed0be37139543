//! Turns any bytes into calls of the C ABI. A call may be refused, but may not reach a panic.

// The path lets the fuzzers include this file too.
#[path = "source.rs"]
mod source;

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::{from_ref, null, null_mut};

use sisg::*;
use source::Source;

/// What went wrong, if anything.
pub type Verdict = Result<(), String>;

/// Whether a call succeeded; a fault if it failed inside the library, or without a word.
fn succeeded(status: i32) -> Result<bool, String> {
    // SAFETY: the message is a C string that lasts until the next call.
    let message = unsafe { CStr::from_ptr(sisg_last_error()) }.to_string_lossy();
    match status {
        SISG_OK => Ok(true),
        _ if status == SISG_ERROR_INTERNAL || message.is_empty() => Err(format!("status {status}: {message}")),
        _ => Ok(false),
    }
}

/// Takes a projector through every call.
fn exercise(pieces: &[SisgMesh], options: &CStr, field: &SisgField) -> Verdict {
    let (mut projector, mut hash, mut jumps, mut report, mut shape) = (null_mut(), 0, false, null(), (0, 0));
    // SAFETY: the structs describe live arrays, and each output has the room that it is said to have.
    unsafe {
        succeeded(sisg_mesh_fingerprint(pieces.as_ptr(), pieces.len(), 1, &mut hash))?;
        if !succeeded(sisg_projector_create(pieces.as_ptr(), pieces.len(), options.as_ptr(), null(), &mut projector))? {
            return Ok(());
        }
        succeeded(sisg_projector_output_shape(projector, field.components, &mut shape.0, &mut shape.1))?;
        let mut output = vec![0.0_f64; shape.0 * shape.1];
        let (room, length) = (output.as_mut_ptr().cast(), output.len());
        succeeded(sisg_projector_jumps(projector, field, &mut jumps))?;
        succeeded(sisg_projector_interpolate(projector, field, room, length, SISG_FLOAT64))?;
        succeeded(sisg_projector_smooth(projector, field, room, length, SISG_FLOAT64))?;
        succeeded(sisg_projector_report(projector, &mut report))?;
        sisg_projector_destroy(projector);
    }
    Ok(())
}

/// One or two pieces, with their cells' types and their number of points.
struct Domain {
    pieces: Vec<SisgMesh>,
    types: Vec<u8>,
    points: usize,
}

impl Domain {
    fn draw(source: &mut Source) -> Self {
        let mut domain = Self { pieces: Vec::new(), types: Vec::new(), points: 0 };
        for _ in 0..source.pick(&[1, 1, 1, 2]) {
            let (piece, types, points) = source.piece();
            domain.pieces.push(piece);
            domain.types.extend(types);
            domain.points += points;
        }
        domain
    }

    /// Two triangles, on which the calls get further than on most drawn meshes.
    fn sound(source: &mut Source) -> Self {
        // SAFETY: all members are numbers, or pointers that may be null.
        let mut mesh = SisgMesh { struct_size: size_of::<SisgMesh>(), ..unsafe { std::mem::zeroed() } };
        mesh.points = source.reals(vec![0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 2.0, 1.0, 0.0]);
        (mesh.offsets, mesh.connectivity) = (source.offsets([3, 3]), source.integers(vec![0, 1, 2, 1, 3, 2]));
        mesh.cell_types = source.array(vec![5_u8, 5], &[0], SISG_UINT8);
        Self { pieces: vec![mesh], types: vec![5, 5], points: 4 }
    }
}

/// Any mesh and field, with sound options.
pub fn mesh(bytes: &[u8]) -> Verdict {
    let mut source = Source::new(bytes);
    let (options, domain) = (source.options(), Domain::draw(&mut source));
    exercise(&domain.pieces, &options, &source.field(&domain.types, domain.points))
}

/// Every function in any order, with null pointers, wrong sizes, and a host that may cancel.
pub fn calls(bytes: &[u8]) -> Verdict {
    extern "C" fn cancel_in_the_end(calls_left: *mut c_void, _: f64, _: *const c_char) -> i32 {
        // SAFETY: the context is the counter below, which outlives the projector.
        let calls_left = unsafe { &*calls_left.cast::<Cell<usize>>() };
        i32::from(calls_left.replace(calls_left.get().wrapping_sub(1)) == 0)
    }

    let source = &mut Source::new(bytes);
    let (options, calls_left) = (source.options(), Cell::new(source.below(64)));
    let domain = if source.one_in(2) { Domain::draw(source) } else { Domain::sound(source) };
    // SAFETY: all members are numbers, or pointers that may be null.
    let mut host = SisgHost { struct_size: odd_size::<SisgHost>(source), ..unsafe { std::mem::zeroed() } };
    host.progress = Some(cancel_in_the_end);
    host.progress_context = from_ref(&calls_left).cast_mut().cast();
    if source.one_in(16) {
        (host.rank, host.size) = (source.pick(&[-1, 0, 1, i32::MAX]), source.pick(&[-1, 0, 1, 2]));
    }
    let (pieces, mut projector, mut hash) = (or_null(source, domain.pieces.as_ptr()), null_mut(), 0);
    // SAFETY: each pointer is null or describes what it is said to. A projector is destroyed once, and null is allowed.
    unsafe {
        succeeded(sisg_options_check(or_null(source, options.as_ptr())))?;
        let hash = or_null(source, &raw mut hash).cast_mut();
        succeeded(sisg_mesh_fingerprint(pieces, domain.pieces.len(), source.below(3), hash))?;
        succeeded(sisg_projector_create(pieces, domain.pieces.len(), options.as_ptr(), &host, &mut projector))?;
        for _ in 0..8 {
            succeeded(any_call(or_null(source, projector).cast_mut(), &domain, source))?;
        }
        sisg_projector_destroy(projector);
        if CStr::from_ptr(sisg_version()).is_empty() { Err("there is no version".into()) } else { Ok(()) }
    }
}

fn or_null<T>(source: &mut Source, pointer: *const T) -> *const T {
    if source.one_in(32) { null() } else { pointer }
}

/// Mostly the size of a struct, but sometimes that of an older or a damaged one.
fn odd_size<T>(source: &mut Source) -> usize {
    if source.one_in(16) { source.below(size_of::<T>() / 8) * 8 } else { size_of::<T>() }
}

/// Returns the status of one call.
///
/// # Safety
/// The projector is null or alive.
unsafe fn any_call(projector: *mut SisgProjector, domain: &Domain, source: &mut Source) -> i32 {
    let mut fields = [0; 2].map(|_| source.field(&domain.types, domain.points));
    fields[0].struct_size = odd_size::<SisgField>(source);
    let pointers = fields.each_ref().map(|field| or_null(source, field));
    let (mut flag, mut cells, mut report) = (false, 0_usize, null::<c_char>());
    // SAFETY: each pointer is null or has the room that it is said to have. Doubles are as wide as any type.
    unsafe {
        let mut rooms = fields.each_ref().map(|field| {
            let (mut points, mut components) = (0, 0);
            sisg_projector_output_shape(projector, field.components, &mut points, &mut components);
            vec![0.0_f64; if source.one_in(16) { source.below(9) } else { points * components }]
        });
        let outputs = rooms.each_mut().map(|room| SisgArray {
            data: or_null(source, room.as_mut_ptr()).cast(),
            length: room.len(),
            dtype: source.pick(&[SISG_FLOAT64, SISG_FLOAT64, SISG_FLOAT32, SISG_FLOAT32, SISG_INT32, -1]),
        });
        let (room, length, dtype) = (outputs[0].data.cast_mut(), outputs[0].length, outputs[0].dtype);
        match source.below(10) {
            0 => sisg_projector_smooth(projector, pointers[0], room, length, dtype),
            1 => sisg_projector_interpolate(projector, pointers[0], room, length, dtype),
            2 => sisg_projector_jumps(projector, pointers[0], or_null(source, &raw mut flag).cast_mut()),
            3 => sisg_projector_configure(projector, source.options().as_ptr(), &mut flag),
            4 => sisg_projector_report(projector, or_null(source, &raw mut report).cast_mut()),
            5 => {
                sisg_projector_output_cells(projector, or_null(source, &raw mut cells).cast_mut());
                let mut errors = vec![0.0; cells];
                sisg_projector_error_indicator(projector, or_null(source, errors.as_mut_ptr()).cast_mut(), cells)
            }
            6 => {
                let mut mesh = SisgOutputMesh { struct_size: odd_size::<SisgOutputMesh>(source), ..std::mem::zeroed() };
                sisg_projector_output_mesh(projector, source.below(3), or_null(source, &raw mut mesh).cast_mut())
            }
            _ => sisg_projector_smooth_all(projector, pointers.as_ptr(), outputs.as_ptr(), source.below(3)),
        }
    }
}

/// Any text as the options, on two triangles.
pub fn options(bytes: &[u8]) -> Verdict {
    let text = CString::new(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).unwrap_or_default();
    let mut source = Source::new(&[]);
    let (domain, mut field) = (Domain::sound(&mut source), source.field(&[5, 5], 4));
    (field.values, field.components) = (source.reals(vec![0.0, 1.0, 2.0, 5.0]), 2);
    // SAFETY: the text is a C string.
    succeeded(unsafe { sisg_options_check(text.as_ptr()) })?;
    exercise(&domain.pieces, &text, &field)
}

/// The library silences panics, so a fault is told this way.
pub fn abort_on_fault(verdict: Verdict) {
    if let Err(fault) = verdict {
        eprintln!("{fault}");
        std::process::abort();
    }
}
