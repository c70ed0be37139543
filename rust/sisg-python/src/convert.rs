//! Fills the C structs from dictionaries whose keys are the members' names.
//!
//! The structs point into the dictionaries' arrays, so they are valid while those are held.

use std::slice::from_raw_parts;

use numpy::npyffi::_PyArray_GET_ITEM_DATA;
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyUntypedArray, dtype};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyDict;
use sisg::*;

pub fn array(values: &Bound<PyUntypedArray>) -> PyResult<SisgArray> {
    let py = values.py();
    let known = [
        (dtype::<f64>(py), SISG_FLOAT64),
        (dtype::<f32>(py), SISG_FLOAT32),
        (dtype::<i64>(py), SISG_INT64),
        (dtype::<i32>(py), SISG_INT32),
        (dtype::<u8>(py), SISG_UINT8),
    ];
    match known.iter().find(|(known, _)| values.dtype().is_equiv_to(known)) {
        Some(&(_, dtype)) if values.is_c_contiguous() => {
            // SAFETY: the pointer is that of a live array object.
            let data = unsafe { (*_PyArray_GET_ITEM_DATA(values.as_array_ptr())).data };
            Ok(SisgArray { data: data.cast(), length: values.len(), dtype })
        }
        _ => Err(PyTypeError::new_err(format!("an array of {} is strided or of an unsupported type", values.dtype()))),
    }
}

/// An array of `length` zeros. Unlike rust-numpy's constructors, it raises `MemoryError` where they would panic.
pub fn zeros<T: Element>(py: Python<'_>, length: usize) -> PyResult<Bound<'_, PyArray1<T>>> {
    static ZEROS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    Ok(ZEROS.import(py, "numpy", "zeros")?.call1((length, dtype::<T>(py)))?.cast_into()?)
}

/// A NumPy copy of `values`.
pub fn copy_of<'py, T: Element + Copy>(py: Python<'py>, values: &[T]) -> PyResult<Bound<'py, PyArray1<T>>> {
    let copy = zeros(py, values.len())?;
    copy.readwrite().as_slice_mut()?.copy_from_slice(values);
    Ok(copy)
}

/// A NumPy copy of an array of an output mesh, whose projector must be alive.
pub unsafe fn copy_out<'py>(py: Python<'py>, values: &SisgArray) -> PyResult<Bound<'py, PyAny>> {
    let SisgArray { data, length, dtype } = *values;
    // SAFETY: the library made the array from a slice, of one of these three types.
    unsafe {
        match dtype {
            SISG_FLOAT64 => copy_of::<f64>(py, from_raw_parts(data.cast(), length)).map(Bound::into_any),
            SISG_INT64 => copy_of::<i64>(py, from_raw_parts(data.cast(), length)).map(Bound::into_any),
            _ => copy_of::<u8>(py, from_raw_parts(data.cast(), length)).map(Bound::into_any),
        }
    }
}

/// A zeroed struct with its size, and with the listed members that the dictionary has.
macro_rules! from_dict {
    ($name:ident, $dict:expr, arrays: [$($array:ident),*], numbers: [$($number:ident),*]) => {{
        // SAFETY: zero is the ABI's default for every member.
        let mut filled = $name { struct_size: size_of::<$name>(), ..unsafe { std::mem::zeroed() } };
        $(if let Some(value) = $dict.get_item(stringify!($array))? {
            filled.$array = array(value.cast()?)?;
        })*
        $(if let Some(value) = $dict.get_item(stringify!($number))? {
            filled.$number = value.extract()?;
        })*
        filled
    }};
}

pub fn pieces(meshes: &[Bound<PyDict>]) -> PyResult<Vec<SisgMesh>> {
    let piece = |dict: &Bound<PyDict>| {
        let mut mesh = from_dict!(SisgMesh, dict,
            arrays: [points, offsets, connectivity, cell_types, face_offsets, face_connectivity, cell_face_offsets,
                cell_faces, face_stream, face_locations, degrees, weights, cell_ghosts, point_ghosts, global_ids, regions,
                label],
            numbers: [layout, cell_type, dimensions, origin, directions, block]);
        if let Some(axes) = dict.get_item("axes")? {
            let [x, y, z]: [Bound<PyUntypedArray>; 3] = axes.extract()?;
            mesh.axes = [array(&x)?, array(&y)?, array(&z)?];
        }
        Ok(mesh)
    };
    meshes.iter().map(piece).collect()
}

/// The field points into the schemes, so keep both.
pub fn field(dict: &Bound<PyDict>) -> PyResult<(SisgField, Vec<SisgScheme>)> {
    let mut field =
        from_dict!(SisgField, dict, arrays: [values, offsets, at_points], numbers: [location, components, is_tensor]);
    let listed: Vec<Bound<PyDict>> = dict.get_item("schemes")?.map_or(Ok(Vec::new()), |schemes| schemes.extract())?;
    let scheme = |dict: &Bound<PyDict>| {
        Ok(from_dict!(SisgScheme, dict, arrays: [points, shape_values, weights], numbers: [cell_type, count]))
    };
    let schemes = listed.iter().map(scheme).collect::<PyResult<Vec<_>>>()?;
    (field.schemes, field.scheme_count) = (schemes.as_ptr(), schemes.len());
    Ok((field, schemes))
}
