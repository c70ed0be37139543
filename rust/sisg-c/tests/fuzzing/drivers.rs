//! Turns any bytes into calls of the C ABI. A call may be refused, but may not reach a panic.

// The path lets the fuzzers include this file too.
#[path = "source.rs"]
mod source;

use std::ffi::{CStr, CString};
use std::ptr::{null, null_mut};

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

/// Any mesh and field, with sound options.
pub fn mesh(bytes: &[u8]) -> Verdict {
    let mut source = Source::new(bytes);
    let (options, mut pieces, mut types, mut points) = (source.options(), Vec::new(), Vec::new(), 0);
    for _ in 0..source.pick(&[1, 1, 1, 2]) {
        let (piece, its_types, its_points) = source.piece();
        pieces.push(piece);
        types.extend(its_types);
        points += its_points;
    }
    exercise(&pieces, &options, &source.field(&types, points))
}

/// Any text as the options, on two triangles.
pub fn options(bytes: &[u8]) -> Verdict {
    let text = CString::new(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).unwrap_or_default();
    let mut source = Source::new(&[]);
    let (mut mesh, mut field) = (source.piece().0, source.field(&[5, 5], 4));
    mesh.points = source.reals(vec![0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 2.0, 1.0, 0.0]);
    (mesh.offsets, mesh.connectivity) = (source.offsets([3, 3]), source.integers(vec![0, 1, 2, 1, 3, 2]));
    mesh.cell_types = source.array(vec![5_u8, 5], &[], SISG_UINT8);
    (field.values, field.components) = (source.reals(vec![0.0, 1.0, 2.0, 5.0]), 2);
    // SAFETY: the text is a C string.
    succeeded(unsafe { sisg_options_check(text.as_ptr()) })?;
    exercise(&[mesh], &text, &field)
}

/// The library silences panics, so a fault is told this way.
pub fn abort_on_fault(verdict: Verdict) {
    if let Err(fault) = verdict {
        eprintln!("{fault}");
        std::process::abort();
    }
}
