//! Fills the C structs from dictionaries whose keys are the members' names.

use numpy::npyffi::_PyArray_GET_ITEM_DATA;
use numpy::prelude::*;
use numpy::{PyArray1, PyUntypedArray, dtype};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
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
            Ok(SisgArray {
                data: unsafe { (*_PyArray_GET_ITEM_DATA(values.as_array_ptr())).data }.cast(),
                length: values.len(),
                dtype,
            })
        }
        _ => Err(PyTypeError::new_err(format!("an array of {} is strided or of an unsupported type", values.dtype()))),
    }
}

/// A NumPy copy of an array of the library.
pub unsafe fn copy_out<'py>(py: Python<'py>, values: &SisgArray) -> Bound<'py, PyAny> {
    unsafe fn copy<'py, T: numpy::Element>(py: Python<'py>, values: &SisgArray) -> Bound<'py, PyAny> {
        PyArray1::<T>::from_slice(py, unsafe { std::slice::from_raw_parts(values.data.cast(), values.length) })
            .into_any()
    }
    match values.dtype {
        SISG_FLOAT64 => unsafe { copy::<f64>(py, values) },
        SISG_INT64 => unsafe { copy::<i64>(py, values) },
        _ => unsafe { copy::<u8>(py, values) },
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
    let mut field = from_dict!(SisgField, dict, arrays: [values, offsets], numbers: [location, components]);
    let listed: Vec<Bound<PyDict>> = dict.get_item("schemes")?.map_or(Ok(Vec::new()), |schemes| schemes.extract())?;
    let scheme = |dict: &Bound<PyDict>| {
        Ok(from_dict!(SisgScheme, dict, arrays: [points, shape_values, weights], numbers: [cell_type, count]))
    };
    let schemes = listed.iter().map(scheme).collect::<PyResult<Vec<_>>>()?;
    (field.schemes, field.scheme_count) = (schemes.as_ptr(), schemes.len());
    Ok((field, schemes))
}
