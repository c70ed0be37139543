//! The projector handle and its functions.

use std::ffi::{CStr, CString, c_char, c_void};
use std::sync::{Mutex, MutexGuard, TryLockError};

use sisg_core::{Error, ErrorKind, Field, FieldReport, Options, Projector, Result};

use crate::array::{SisgArray, place, slice, slice_mut, versioned};
use crate::field::{ReadField, SisgField};
use crate::host::{SisgHost, read_host};
use crate::mesh::{SisgMesh, SisgOutputMesh, read_pieces};
use crate::status::{bad_argument, c_string, guard};

/// Everything that depends only on the mesh.
pub struct SisgProjector(Mutex<State>);

struct State {
    projector: Projector,
    /// Of the last call that smoothed.
    last_fields: Vec<FieldReport>,
    report: CString,
}

/// `projector` must be null, or come from `sisg_projector_create` and live for `'a`.
unsafe fn lock<'a>(projector: *const SisgProjector) -> Result<MutexGuard<'a, State>> {
    // SAFETY: only a shared reference is made, and the lock guards all that changes.
    match unsafe { slice(projector, 1, "the projector") }?[0].0.try_lock() {
        Ok(state) => Ok(state),
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => Err(bad_argument("the projector is in use by another call")),
    }
}

/// `json` must be null or a C string.
unsafe fn read_options(json: *const c_char) -> Result<Options> {
    // SAFETY: it is not null in that branch, and the text is parsed before this returns.
    Options::from_json_bytes(if json.is_null() { b"" } else { unsafe { CStr::from_ptr(json) }.to_bytes() })
}

/// Checks options without using them. They are a JSON object such as {"tolerance": 1e-8}; null or
/// an empty string means the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_options_check(options: *const c_char) -> i32 {
    // SAFETY: the caller gives null or a C string.
    guard(|| unsafe { read_options(options) }.map(drop))
}

/// Sets up for count pieces, which form one mesh with those of all other ranks. host may be null.
/// On failure *projector is null. Collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_create(
    pieces: *const SisgMesh,
    count: usize,
    options: *const c_char,
    host: *const SisgHost,
    projector: *mut *mut SisgProjector,
) -> i32 {
    // SAFETY: the caller gives `count` meshes, a C string, a host that outlives the projector, and room for the handle.
    guard(|| unsafe {
        let handle = place(projector, "the place for the projector").map(|handle| {
            *handle = std::ptr::null_mut();
            handle
        });
        let host = read_host(host)?;
        let arguments = || Ok((handle?, read_pieces(pieces, count)?, read_options(options)?));
        let (handle, pieces, options) = arguments().map_err(|error| host.fail_together(error))?;
        let state = State {
            projector: Projector::with_host(&pieces, &options, host)?,
            last_fields: Vec::new(),
            report: CString::default(),
        };
        *handle = Box::into_raw(Box::new(SisgProjector(Mutex::new(state))));
        Ok(())
    })
}

/// Frees a projector. Null is accepted. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_destroy(projector: *mut SisgProjector) {
    if !projector.is_null() {
        // SAFETY: the pointer came from sisg_projector_create.
        drop(unsafe { Box::from_raw(projector) });
    }
}

/// Replaces the options. *fits is false, and nothing changes, if they need a new projector: that
/// is, if space, degree, boundary_values, separate_blocks, merge_points, axisymmetric, periodic or
/// feature_angle differ, or the method changes to or from siac or recovery. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_configure(
    projector: *mut SisgProjector,
    options: *const c_char,
    fits: *mut bool,
) -> i32 {
    // SAFETY: the caller gives a live projector, a C string and room for the answer.
    guard(|| unsafe {
        let fits = place(fits, "fits")?;
        *fits = lock(projector)?.projector.configure(&read_options(options)?)?;
        Ok(())
    })
}

/// The shape of the result for a field of so many components. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_output_shape(
    projector: *const SisgProjector,
    components: usize,
    output_points: *mut usize,
    output_components: *mut usize,
) -> i32 {
    // SAFETY: the caller gives a live projector and room for two numbers.
    guard(|| unsafe {
        let projector = &lock(projector)?.projector;
        *place(output_points, "output_points")? = projector.output_points();
        *place(output_components, "output_components")? = projector.output_components(components)?;
        Ok(())
    })
}

/// The output's cells in all pieces. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_output_cells(projector: *const SisgProjector, cells: *mut usize) -> i32 {
    // SAFETY: the caller gives a live projector and room for one number.
    guard(|| unsafe {
        *place(cells, "cells")? = lock(projector)?.projector.output_cells();
        Ok(())
    })
}

/// For each output cell, the L2 norm of the last result minus its input, or NaN if the cell was
/// left out. The field must have been smoothed with the option error_indicator. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_error_indicator(
    projector: *const SisgProjector,
    output: *mut f64,
    length: usize,
) -> i32 {
    // SAFETY: the caller gives a live projector and room for `length` numbers.
    guard(|| unsafe {
        match lock(projector)?.projector.error_indicator() {
            Some(values) if values.len() == length => {
                slice_mut(output, length, "output").map(|room| room.copy_from_slice(values))
            }
            Some(values) => Err(bad_argument(format!(
                "the output has room for {length} values, but there are {} cells",
                values.len()
            ))),
            None => Err(Error::new(ErrorKind::Options, "no field has been smoothed with the option error_indicator")),
        }
    })
}

/// The mesh of one piece that results live on. Set mesh->struct_size first. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_output_mesh(
    projector: *const SisgProjector,
    piece: usize,
    mesh: *mut SisgOutputMesh,
) -> i32 {
    // SAFETY: the caller gives a live projector. `versioned` refuses a mesh that is null or too small to be written.
    guard(|| unsafe {
        let struct_size = versioned(mesh, 1, size_of::<SisgOutputMesh>(), "the output mesh")?[0].struct_size;
        mesh.write(SisgOutputMesh { struct_size, ..std::mem::zeroed() });
        if let Some(meshes) = lock(projector)?.projector.output_meshes() {
            (*mesh).show(meshes.get(piece).ok_or_else(|| bad_argument(format!("there is no piece {piece}")))?);
        }
        Ok(())
    })
}

/// Smooths a field into output: length numbers of dtype SISG_FLOAT32 or SISG_FLOAT64, point after
/// point. Collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_smooth(
    projector: *mut SisgProjector,
    field: *const SisgField,
    output: *mut c_void,
    length: usize,
    dtype: i32,
) -> i32 {
    // SAFETY: the caller gives a live projector, a field, and room for `length` numbers of type `dtype`.
    guard(|| unsafe {
        let state = &mut *lock(projector)?;
        state.last_fields.clear();
        let output = |raw: &SisgField| SisgArray { data: output, length, dtype }.output(&raw.values);
        state.last_fields.push(collective(&mut state.projector, field, output, |projector, field, output| {
            projector.smooth_into(field, output)
        })?);
        Ok(())
    })
}

/// Smooths count fields, each into the array of outputs with its index, whose data must be writable.
/// Cell arrays on linear cells go through the mesh together, which is quicker than one by one
/// and sends fewer messages. Collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_smooth_all(
    projector: *mut SisgProjector,
    fields: *const *const SisgField,
    outputs: *const SisgArray,
    count: usize,
) -> i32 {
    // SAFETY: the caller gives a live projector, `count` fields and as many outputs. Outputs that overlap are refused.
    guard(|| unsafe {
        let state = &mut *lock(projector)?;
        state.last_fields.clear();
        let read = slice(fields, count, "the fields")
            .and_then(|fields| fields.iter().map(|&field| ReadField::new(field)).collect::<Result<Vec<_>>>());
        let arguments = read.as_ref().map_err(Error::clone).and_then(|read| {
            let outputs = slice(outputs, count, "the outputs")?;
            let room = |(index, output): (usize, &SisgArray)| {
                if outputs[..index].iter().any(|other| output.overlaps(other)) {
                    return Err(bad_argument("two outputs overlap"));
                }
                let overlapped = read.iter().map(|field| &field.raw.values).find(|values| output.overlaps(values));
                output.output(overlapped.unwrap_or(&read[index].raw.values))
            };
            let fields = read.iter().map(|field| field.field()).collect::<Result<Vec<_>>>()?;
            Ok((fields, outputs.iter().enumerate().map(room).collect::<Result<Vec<_>>>()?))
        });
        let (fields, mut outputs) = arguments.map_err(|error| state.projector.host().fail_together(error))?;
        state.last_fields = state.projector.smooth_all_into(&fields, &mut outputs)?;
        Ok(())
    })
}

/// Carries point data to the output's points without smoothing it. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_interpolate(
    projector: *const SisgProjector,
    field: *const SisgField,
    output: *mut c_void,
    length: usize,
    dtype: i32,
) -> i32 {
    // SAFETY: the caller gives a live projector, a field, and room for `length` numbers of type `dtype`.
    guard(|| unsafe {
        let field = ReadField::new(field)?;
        let output = SisgArray { data: output, length, dtype }.output(&field.raw.values)?;
        lock(projector)?.projector.interpolate_into(&field.field()?, output)
    })
}

/// Whether point data differs, by more than rounding, between points that were merged. Collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_jumps(
    projector: *mut SisgProjector,
    field: *const SisgField,
    jumps: *mut bool,
) -> i32 {
    // SAFETY: the caller gives a live projector, a field and room for the answer.
    guard(|| unsafe {
        collective(
            &mut lock(projector)?.projector,
            field,
            |_| place(jumps, "jumps"),
            |projector, field, jumps| {
                *jumps = projector.jumps(field)?;
                Ok(())
            },
        )
    })
}

/// The JSON object {"mesh": ..., "field": ...}: what set-up found, and what became of the last
/// field (null before the first). After a call with several fields, "fields" lists them all. The
/// text is valid until this is called again. Not collective.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sisg_projector_report(projector: *mut SisgProjector, json: *mut *const c_char) -> i32 {
    // SAFETY: the caller gives a live projector and room for one pointer.
    guard(|| unsafe {
        let state = &mut *lock(projector)?;
        let mut report = serde_json::json!({"mesh": state.projector.report(), "field": state.last_fields.last()});
        if state.last_fields.len() > 1 {
            report["fields"] = serde_json::json!(state.last_fields);
        }
        state.report = c_string(report.to_string());
        *place(json, "json")? = state.report.as_ptr();
        Ok(())
    })
}

/// Makes a collective call on a field, so that bad arguments on one rank fail it on all.
unsafe fn collective<Place, T>(
    projector: &mut Projector,
    field: *const SisgField,
    output: impl FnOnce(&SisgField) -> Result<Place>,
    call: impl FnOnce(&mut Projector, &Field, Place) -> Result<T>,
) -> Result<T> {
    // SAFETY: the caller of the ABI lends the field until its call returns, and `read` is gone by then.
    let read = unsafe { ReadField::new(field) };
    let arguments = read.as_ref().map_err(Error::clone).and_then(|read| Ok((read.field()?, output(&read.raw)?)));
    let (field, output) = arguments.map_err(|error| projector.host().fail_together(error))?;
    call(projector, &field, output)
}
