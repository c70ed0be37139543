//! Turns a discontinuous field on a mesh into the closest continuous one: its L2 projection.
//!
//! ```
//! use sisg::{Field, Location, Mesh, Options, Projector};
//!
//! // Two line cells, with nodes at x = 0, 1 and 4.
//! let points = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 4.0, 0.0, 0.0];
//! let mesh = Mesh::unstructured(&points[..], &[0, 2, 4][..], &[0, 1, 1, 2][..], &[3, 3]);
//! let mut projector = Projector::new(&mesh, &Options::default())?;
//! let (values, report) = projector.smooth(&Field::new(Location::Cells, &[0.0, 1.0][..], 1))?;
//! assert!((values[1] - 0.75).abs() < 1e-6);
//! assert!((report.integral_after[0] - 3.0).abs() < 1e-12);
//! # Ok::<(), sisg::Error>(())
//! ```

// Each module uses only those above it.

mod error;

mod hash;

mod interval;

mod memory;

mod point;

mod simd;

mod pack;

mod element;

mod parallel;

mod lists;

mod linalg;

mod options;

mod mesh;

mod field;

mod index;

mod topology;

mod space;

mod cell_loop;

mod source;

mod operator;

mod solve;

mod method;

mod projector;

#[cfg(feature = "vtkio")]
pub mod vtk;

#[cfg(test)]
mod testing;

pub use error::{Error, ErrorKind, Result};
pub use field::{Field, Location, Positions, Scheme};
pub use mesh::{CellTypes, Faces, Geometry, Integers, Mesh, OutputMesh, Reals, fingerprint};
pub use options::{Axes, Axis, IntegrationPoints, Method, Operation, Options, Space};
pub use parallel::{Communicator, Host, Message, Progress, Reduction};
pub use projector::{FieldReport, INVARIANTS, MeshReport, Peak, Peaks, Projector, RealsMut, invariants};
