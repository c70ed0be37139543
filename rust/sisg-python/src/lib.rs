//! `sisg._native`: hands NumPy arrays to the C ABI, and nothing more.

mod convert;
mod detached;
mod errors;
mod host;

use std::ffi::{CStr, CString};
use std::ptr::{from_ref, null, null_mut};

use numpy::prelude::*;
use numpy::{PyArray1, PyUntypedArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sisg::*;

use convert::{array, copy_out, field, pieces, zeros};
use detached::Detached;
use errors::check;
use host::Callbacks;

#[pyfunction]
fn check_options(options: CString) -> PyResult<()> {
    // SAFETY: the options are a C string.
    check(unsafe { sisg_options_check(options.as_ptr()) })
}

#[pyfunction]
fn fingerprint(py: Python, meshes: Vec<Bound<PyDict>>, threads: usize) -> PyResult<u64> {
    let (pieces, mut hash) = (Detached(pieces(&meshes)?), 0);
    // SAFETY: `meshes` holds the arrays that the pieces point into.
    check(py.detach(|| unsafe { sisg_mesh_fingerprint(pieces.as_ptr(), pieces.len(), threads, &mut hash) }))?;
    Ok(hash)
}

#[pyfunction]
fn invariants(tensors: &Bound<PyUntypedArray>, components: usize, output: &Bound<PyUntypedArray>) -> PyResult<()> {
    // SAFETY: both arrays are held, and the package makes `output` for this call.
    check(unsafe { sisg_invariants(array(tensors)?, components, array(output)?) })
}

#[pyclass(frozen)]
struct Projector {
    /// Alive until this is dropped.
    handle: Detached<*mut SisgProjector>,
    /// The library keeps its address.
    callbacks: Box<Callbacks>,
}

impl Drop for Projector {
    fn drop(&mut self) {
        // SAFETY: nothing else owns the handle, and no call is running, since each borrows `self`.
        unsafe { sisg_projector_destroy(*self.handle) }
    }
}

impl Projector {
    /// Makes a call that may take long, while other Python threads run.
    fn call(&self, py: Python, call: impl FnOnce() -> i32 + Send) -> PyResult<()> {
        let status = py.detach(call);
        match self.callbacks.take_exception() {
            // It says more than the failure that it caused. But all ranks must see that one has refused the call.
            Some(exception) if status != SISG_ERROR_ARGUMENT => Err(exception),
            _ => check(status),
        }
    }
}

#[pymethods]
impl Projector {
    #[new]
    fn new(
        py: Python,
        meshes: Vec<Bound<PyDict>>,
        options: CString,
        ranks: Py<PyAny>,
        progress: Py<PyAny>,
    ) -> PyResult<Self> {
        let callbacks = Box::new(Callbacks::new(py, ranks, progress)?);
        let (pieces, host) = (Detached(pieces(&meshes)?), Detached(callbacks.host()));
        let mut projector = Self { handle: Detached(null_mut()), callbacks };
        let mut handle = Detached(null_mut());
        let result = projector.call(py, || {
            let mut made = null_mut();
            // SAFETY: `meshes` holds the pieces' arrays, and the boxed callbacks are freed after the handle.
            let status =
                unsafe { sisg_projector_create(pieces.as_ptr(), pieces.len(), options.as_ptr(), &*host, &mut made) };
            handle = Detached(made);
            status
        });
        projector.handle = handle;
        result.map(|()| projector)
    }

    fn configure(&self, options: CString) -> PyResult<bool> {
        let mut fits = false;
        // SAFETY: the handle is alive, and the options are a C string.
        check(unsafe { sisg_projector_configure(*self.handle, options.as_ptr(), &mut fits) }).map(|()| fits)
    }

    fn output_shape(&self, components: usize) -> PyResult<(usize, usize)> {
        let mut shape = (0, 0);
        // SAFETY: the handle is alive.
        check(unsafe { sisg_projector_output_shape(*self.handle, components, &mut shape.0, &mut shape.1) })?;
        Ok(shape)
    }

    fn output_mesh<'py>(&self, py: Python<'py>, piece: usize) -> PyResult<Option<Bound<'py, PyDict>>> {
        // SAFETY: zero is the ABI's default for every member.
        let mut mesh = SisgOutputMesh { struct_size: size_of::<SisgOutputMesh>(), ..unsafe { std::mem::zeroed() } };
        // SAFETY: the handle is alive, and the struct has the size that it states.
        check(unsafe { sisg_projector_output_mesh(*self.handle, piece, &mut mesh) })?;
        if !mesh.changed {
            return Ok(None);
        }
        let arrays = [
            ("points", mesh.points),
            ("offsets", mesh.offsets),
            ("connectivity", mesh.connectivity),
            ("cell_types", mesh.cell_types),
            ("degrees", mesh.degrees),
            ("cell_sources", mesh.cell_sources),
            ("point_sources", mesh.point_sources),
            ("face_offsets", mesh.face_offsets),
            ("face_connectivity", mesh.face_connectivity),
            ("cell_face_offsets", mesh.cell_face_offsets),
        ];
        let dict = PyDict::new(py);
        for (name, values) in arrays {
            // SAFETY: the array is of this projector's output mesh.
            dict.set_item(name, unsafe { copy_out(py, &values) }?)?;
        }
        Ok(Some(dict))
    }

    fn smooth_all(&self, py: Python, jobs: Vec<(Bound<PyDict>, Bound<PyUntypedArray>)>) -> PyResult<()> {
        let described = jobs.iter().map(|(values, _)| field(values)).collect::<PyResult<Vec<_>>>()?;
        let fields = Detached(described.iter().map(|(field, _schemes)| from_ref(field)).collect::<Vec<_>>());
        let outputs = Detached(jobs.iter().map(|(_, output)| array(output)).collect::<PyResult<Vec<_>>>()?);
        // SAFETY: `jobs` holds all arrays and `described` the structs. The package makes the outputs for this call.
        self.call(py, || unsafe {
            sisg_projector_smooth_all(*self.handle, fields.as_ptr(), outputs.as_ptr(), fields.len())
        })
    }

    /// Stands in for a collective call that this rank cannot make. It is then an `ArgumentError` on all ranks.
    fn refuse(&self, py: Python) -> PyResult<()> {
        // SAFETY: the handle is alive, and the library refuses null pointers without reading them.
        self.call(py, || unsafe { sisg_projector_smooth_all(*self.handle, null(), null(), 1) })
    }

    fn interpolate(&self, py: Python, values: &Bound<PyDict>, output: &Bound<PyUntypedArray>) -> PyResult<()> {
        let (field, _schemes) = field(values)?;
        let (field, room) = (Detached(from_ref(&field)), Detached(array(output)?));
        // SAFETY: `values` holds the field's arrays. The package makes `output` for this call.
        self.call(py, || unsafe {
            sisg_projector_interpolate(*self.handle, *field, room.data.cast_mut(), room.length, room.dtype)
        })
    }

    fn jumps(&self, py: Python, values: &Bound<PyDict>) -> PyResult<bool> {
        let (field, _schemes) = field(values)?;
        let (field, mut jumps) = (Detached(from_ref(&field)), false);
        // SAFETY: `values` holds the field's arrays.
        self.call(py, || unsafe { sisg_projector_jumps(*self.handle, *field, &mut jumps) }).map(|()| jumps)
    }

    fn error_indicator<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let mut cells = 0;
        // SAFETY: the handle is alive.
        check(unsafe { sisg_projector_output_cells(*self.handle, &mut cells) })?;
        let values = zeros(py, cells)?;
        // SAFETY: the array is new, contiguous, and `cells` long.
        check(unsafe { sisg_projector_error_indicator(*self.handle, values.data(), cells) })?;
        Ok(values)
    }

    fn report(&self) -> PyResult<String> {
        let mut json = null();
        // SAFETY: the text lasts until the next report, which no thread can ask for while this one has the GIL.
        unsafe {
            check(sisg_projector_report(*self.handle, &mut json))?;
            Ok(CStr::from_ptr(json).to_string_lossy().into_owned())
        }
    }
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    // SAFETY: the version is a static C string.
    module.add("version", unsafe { CStr::from_ptr(sisg_version()) }.to_string_lossy())?;
    errors::add_to(module)?;
    module.add_function(wrap_pyfunction!(check_options, module)?)?;
    module.add_function(wrap_pyfunction!(fingerprint, module)?)?;
    module.add_function(wrap_pyfunction!(invariants, module)?)?;
    module.add_class::<Projector>()
}
