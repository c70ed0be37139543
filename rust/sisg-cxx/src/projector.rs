//! The projector that C++ owns.

use cxx::SharedPtr;
use sisg::{Error, ErrorKind, FieldReport, Options};

use crate::failure::{Failure, bad_argument, guard, kind_of};
use crate::types::ffi;
use crate::{host, input};

type Result<T> = std::result::Result<T, Failure>;

pub struct Projector {
    core: sisg::Projector,
    last_field: Option<FieldReport>,
}

pub fn fingerprint(pieces: &[ffi::Mesh], threads: usize) -> Result<u64> {
    let threads = Some(threads.min(1024)).filter(|&threads| threads > 0);
    guard(|| Ok(sisg::fingerprint(&input::meshes(pieces)?, threads)))
}

pub fn invariants(tensors: &[f64], components: usize, output: &mut [f64]) -> Result<()> {
    guard(|| sisg::invariants(tensors, components, output))
}

pub fn create(pieces: &[ffi::Mesh], options: &[u8], callbacks: SharedPtr<ffi::Callbacks>) -> Result<Box<Projector>> {
    guard(|| {
        let host = host::host(callbacks);
        let arguments = || Ok((input::meshes(pieces)?, Options::from_json_bytes(options)?));
        let (pieces, options) = arguments().map_err(|error| host.fail_together(error))?;
        Ok(Box::new(Projector { core: sisg::Projector::with_host(&pieces, &options, host)?, last_field: None }))
    })
}

impl Projector {
    pub fn configure(&mut self, options: &[u8]) -> Result<bool> {
        guard(|| self.core.configure(&Options::from_json_bytes(options)?))
    }

    pub fn output_points(&self) -> usize {
        self.core.output_points()
    }

    pub fn output_cells(&self) -> usize {
        self.core.output_cells()
    }

    pub fn output_components(&self, components: usize) -> Result<usize> {
        guard(|| self.core.output_components(components))
    }

    pub fn output_mesh(&self, piece: usize) -> Result<ffi::OutputMesh<'_>> {
        guard(|| {
            let Some(meshes) = self.core.output_meshes() else { return Ok(ffi::OutputMesh::default()) };
            let mesh = meshes.get(piece).ok_or_else(|| bad_argument(format!("there is no piece {piece}")))?;
            Ok(ffi::OutputMesh {
                changed: true,
                points: &mesh.points,
                offsets: &mesh.offsets,
                connectivity: &mesh.connectivity,
                cell_types: &mesh.cell_types,
                degrees: &mesh.degrees,
                cell_sources: &mesh.cell_sources,
                point_sources: &mesh.point_sources,
                face_offsets: &mesh.face_offsets,
                face_connectivity: &mesh.face_connectivity,
                cell_face_offsets: &mesh.cell_face_offsets,
            })
        })
    }

    pub fn smooth(&mut self, field: &ffi::Field, output: &mut [u8], width: usize) -> Result<()> {
        guard(|| {
            self.last_field = None;
            let schemes = field.read_schemes();
            let arguments = field.read(&schemes).and_then(|field| Ok((field, input::output(output, width)?)));
            let (field, output) = arguments.map_err(|error| self.core.host().fail_together(error))?;
            self.last_field = Some(self.core.smooth_into(&field, output)?);
            Ok(())
        })
    }

    pub fn interpolate(&self, field: &ffi::Field, output: &mut [u8], width: usize) -> Result<()> {
        guard(|| self.core.interpolate_into(&field.read(&[])?, input::output(output, width)?))
    }

    pub fn error_indicator(&self) -> Result<&[f64]> {
        let missing = || Error::new(ErrorKind::Options, "no field has been smoothed with the option error_indicator");
        guard(|| self.last_field.as_ref().and(self.core.error_indicator()).ok_or_else(missing))
    }

    pub fn jumps(&mut self, field: &ffi::Field) -> Result<bool> {
        guard(|| {
            let field = field.read(&[]).map_err(|error| self.core.host().fail_together(error))?;
            self.core.jumps(&field)
        })
    }

    /// Stands in for a call of `smooth` that this rank cannot make, so that all ranks fail together.
    pub fn refuse(&mut self, cause: i32, message: &str) -> Result<()> {
        self.last_field = None;
        guard(|| Err(self.core.host().fail_together(Error::new(kind_of(cause), message))))
    }

    pub fn report(&self) -> Result<String> {
        guard(|| Ok(serde_json::json!({"mesh": self.core.report(), "field": self.last_field}).to_string()))
    }
}
