//! The choices a caller makes, and their JSON form.
//!
//! This is the one declaration of the library's options. `make options` carries their names, types,
//! defaults and doc comments to Python, the command, ParaView's panel and the manual.

use serde::{Deserialize, Serialize};

use crate::element::MAX_DEGREE;
use crate::error::{Error, Result, fail};

// These limits are far beyond any sensible request. They keep a wrong one from exhausting the host.
const MAX_JSON_BYTES: usize = 65_536;
const MAX_THREADS: usize = 1024;
pub(crate) const MAX_PATCH_DEGREE: u8 = 8;
const MAX_PATCH_RINGS: u8 = 32;
/// Those of a hexahedron of the highest degree.
pub(crate) const MAX_POINTS_PER_CELL: usize = (MAX_DEGREE as usize + 1).pow(3);
/// A few units of rounding in double precision.
const MIN_TOLERANCE: f64 = 1e-15;

/// What is projected: the field itself or one of its derivatives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Operation {
    /// The field itself.
    #[default]
    Value,
    /// du_i/dx_j at component 3i + j.
    Gradient,
    /// Of a vector (2 or 3 components) or, row by row, of a tensor (6 or 9).
    Divergence,
    /// Of a vector.
    Curl,
    /// The divergence of the projected gradient.
    Laplacian,
    /// The gradient of the projected gradient.
    Hessian,
    /// The symmetric part of a vector's gradient, with 9 components.
    Strain,
    /// Of a velocity: half the square of its rotation less that of its strain, from the smoothed gradient.
    #[serde(rename = "q_criterion")]
    QCriterion,
    /// Along the outward normal, on the boundary and its patches; NaN inside. Times a viscosity or a conductivity, it
    /// gives the wall's shear or heat flux.
    #[serde(rename = "normal_derivative")]
    NormalDerivative,
}

impl Operation {
    /// The components of the result, if the last stage smooths so many. Some operations only combine a gradient's.
    pub(crate) fn components_of(self, smoothed: usize) -> usize {
        match self {
            Self::QCriterion => 1,
            Self::NormalDerivative => smoothed / 3,
            _ => smoothed,
        }
    }
}

/// How the continuous field is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The closest continuous field in L2. It keeps the integral, and overshoots beside a jump.
    #[default]
    Projection,
    /// The projection, brought into the range of the nearby input, for shocks and densities. It keeps the integral.
    Bounded,
    /// A polynomial fitted around each node. It gains an order on smooth fields, but does not keep the integral.
    Patch,
    /// Gives each cell a limited slope first: the choice for cell values. It keeps the integral, the sign of the data
    /// and the range of a fraction, does not ring at a jump, and is exact for linear fields.
    Reconstruction,
    /// A convolution with B-splines, for DG data of degree k up to 4. On a Cartesian mesh it raises the order of a
    /// smooth wave from k + 1 to 2k + 1; on any other it is taken along lines, and gains less. It rings at a jump.
    /// The result has degree 2k by default.
    Siac,
    /// A polynomial fitted around each vertex, blended with its neighbours': the choice for stresses and other
    /// derivatives, for an error estimate, and for smooth DG data on any mesh. It does not keep the integral. If no two
    /// cells share a point, the result's degree is one above theirs by default.
    Recovery,
}

impl Method {
    /// Whether it can give a result in `space`.
    fn fits(self, space: Space) -> bool {
        match self {
            Self::Projection => true,
            Self::Bounded => !space.is_smooth(),
            Self::Patch | Self::Reconstruction | Self::Siac | Self::Recovery => space == Space::Lagrange,
        }
    }
}

/// The space that the result lies in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Space {
    /// Continuous polynomials.
    #[default]
    Lagrange,
    /// Cubics whose gradient is continuous at the vertices, on lines, triangles and tetrahedra.
    Hermite,
    /// Quintics whose gradient is continuous everywhere, on plane triangles.
    Argyris,
    /// Polynomials with no tie between cells.
    Discontinuous,
}

impl Space {
    /// Whether it ties derivatives as well as values.
    pub(crate) fn is_smooth(self) -> bool {
        matches!(self, Self::Hermite | Self::Argyris)
    }
}

/// Where the values of a cell lie, if it has several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum IntegrationPoints {
    /// Gauss points with the first axis fastest, as in Abaqus and CalculiX. In simplices, point k is nearest corner k.
    Rows,
    /// Gauss point k is nearest corner k.
    Corners,
    /// The cell's own nodes, or its corners alone.
    Nodes,
}

/// The axis that a mesh in the xy plane is revolved about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Axis {
    /// The radius is y.
    X,
    /// The radius is x.
    Y,
}

/// One or more of the coordinate axes. It is written as their letters: `"xz".parse()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Axes([bool; 3]);

/// The letter of each coordinate axis.
pub(crate) const AXIS_NAMES: [char; 3] = ['x', 'y', 'z'];

impl std::str::FromStr for Axes {
    type Err = Error;

    fn from_str(letters: &str) -> Result<Self> {
        let has = AXIS_NAMES.map(|name| letters.contains([name, name.to_ascii_uppercase()]));
        if letters.is_empty() || has.iter().filter(|&&has| has).count() != letters.len() {
            fail!(Options, "{letters:?} is not a set of axes; give each of x, y and z at most once, as in \"xz\"");
        }
        Ok(Self(has))
    }
}

impl TryFrom<String> for Axes {
    type Error = Error;

    fn try_from(letters: String) -> Result<Self> {
        letters.parse()
    }
}

impl From<Axes> for String {
    fn from(axes: Axes) -> Self {
        AXIS_NAMES.into_iter().zip(axes.0).filter_map(|(name, has)| has.then_some(name)).collect()
    }
}

/// All options. Start from [`Options::default`] or [`Options::from_json`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// What to make continuous: the field itself, under its own name, or a derivative of it, under a name such as
    /// `p_gradient`. On surfaces and curves the derivative is tangential.
    pub operation: Operation,
    /// How the continuous field is found.
    pub method: Method,
    /// The functions to project onto.
    pub space: Space,
    /// The polynomial degree of the result. By default it keeps the mesh's own nodes; another degree gives Lagrange
    /// cells. Only the discontinuous space has a degree 0.
    #[cfg_attr(test, schemars(range(min = 0, max = MAX_DEGREE)))]
    pub degree: Option<u8>,
    /// Let faces on the boundary that carry a cell array, such as patches and side sets, fix the values at their nodes,
    /// so that a no-slip wall is at rest. A block of faces that only repeat the cells behind them says that the slope
    /// across it is zero. The integral changes, and the report says by how much.
    pub boundary_values: bool,
    /// The names of the blocks of faces that are symmetry planes or slip walls. Cell arrays are mirrored there, and one
    /// of 2 or 3 components has no normal part. With the reconstruction or boundary values, the command finds
    /// those of an OpenFOAM case by itself.
    pub symmetry: Vec<String>,
    /// A number that stands for no value, such as 1e20 on land in an ocean model. Cells that hold it, in the array's own
    /// precision, are left out as those with NaN are.
    pub fill_value: Option<f64>,
    /// Smooth each block on its own. When off, the blocks are one mesh and no seam shows between them.
    pub separate_blocks: bool,
    /// Treat coincident points as one node. Turn this off to keep a crack or a slit open.
    pub merge_points: bool,
    /// Revolve a mesh in the xy plane about this axis. Every integral then has the radius as its weight, and
    /// derivatives have their cylindrical terms.
    pub axisymmetric: Option<Axis>,
    /// The axes along which opposite sides of the mesh's bounding box are one, such as "xz". The sides must match.
    #[cfg_attr(test, schemars(with = "Option<String>"))]
    pub periodic: Option<Axes>,
    /// On surfaces and lines, smooth nothing across a junction or a fold of more than so many degrees. The points
    /// there are split, as for regions.
    pub feature_angle: Option<f64>,
    /// Damp noise that is finer than this length, in the mesh's units: a wave of number k shrinks by
    /// 1 / (1 + (length k)^2). It keeps the integral, and needs the projection.
    pub smoothing_length: Option<f64>,
    /// The degree of the polynomial that the patch method fits around each node. By default it is one above the data's
    /// degree, at least 2, and at most 4 in solids and 6 elsewhere. It is lowered where there is too little data.
    #[cfg_attr(test, schemars(range(min = 0, max = MAX_PATCH_DEGREE)))]
    pub patch_degree: Option<u8>,
    /// The rings of cells around each node that the patch method fits to. More rings smooth more. By default it takes
    /// as many as the degree needs; a patch short of data grows anyway.
    #[cfg_attr(test, schemars(range(min = 1, max = MAX_PATCH_RINGS)))]
    pub patch_rings: Option<u8>,
    /// The direction of the line along which the siac method filters, on any mesh. By default it takes the mean over the
    /// axes, unless the mesh is Cartesian.
    pub line_direction: Option<[f64; 3]>,
    /// The distance between the knots of the siac kernel along its line, in the mesh's units. By default it is 0.75 of
    /// the longest edge of the nearby cells.
    pub line_scale: Option<f64>,
    /// Measure the L2 norm of result minus input on each cell, which is large where the mesh is too coarse. A dataset
    /// gets it as a cell array, such as `p_gradient_error`.
    pub error_indicator: bool,
    /// Take cell arrays to hold values at several points of each cell, point after point, and say where those lie.
    pub integration_points: Option<IntegrationPoints>,
    /// The number of integration points in each cell. By default it follows from repeated component names, from
    /// numbered arrays or from the shape of the values, or else from the cell's full rule.
    #[cfg_attr(test, schemars(range(min = 1, max = MAX_POINTS_PER_CELL)))]
    pub points_per_cell: Option<usize>,
    /// For each symmetric tensor result, also give its von Mises, Tresca and principal values, such as `S_von_mises`.
    /// The report has the peak of each, and where it is.
    pub invariants: bool,
    /// The largest error allowed at any node, relative to the field's range. A method that keeps the integral does so
    /// to rounding at any tolerance.
    pub tolerance: f64,
    /// The number of threads, on which the result does not depend. By default it is every core that the process may
    /// run on; in Python and ParaView, MPI ranks share those among them.
    #[cfg_attr(test, schemars(range(min = 1, max = MAX_THREADS)))]
    pub threads: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            operation: Operation::Value,
            method: Method::Projection,
            space: Space::Lagrange,
            degree: None,
            boundary_values: false,
            symmetry: Vec::new(),
            fill_value: None,
            separate_blocks: false,
            merge_points: true,
            axisymmetric: None,
            periodic: None,
            feature_angle: None,
            smoothing_length: None,
            patch_degree: None,
            patch_rings: None,
            line_direction: None,
            line_scale: None,
            error_indicator: false,
            integration_points: None,
            points_per_cell: None,
            invariants: false,
            tolerance: 1e-6,
            threads: None,
        }
    }
}

impl Options {
    /// Reads a JSON object. Missing options take their defaults; an unknown one is an error.
    pub fn from_json(text: &str) -> Result<Self> {
        if text.len() > MAX_JSON_BYTES {
            fail!(Options, "the options take {} bytes; the limit is {MAX_JSON_BYTES}", text.len());
        }
        let value = match serde_json::from_str(text.trim_start_matches('\u{feff}')) {
            Ok(value @ serde_json::Value::Object(_)) => value,
            Ok(_) => fail!(Options, "the options must be a JSON object"),
            Err(error) => fail!(Options, "the options are not valid JSON: {error}"),
        };
        let options: Self = match serde_path_to_error::deserialize(value) {
            Ok(options) => options,
            Err(error) => {
                let cause = error.inner().to_string();
                let cause = cause.replace("field", "option").replace("variant", "value");
                let cause = cause
                    .replace("usize", "a positive whole number")
                    .replace("u8", "a small whole number")
                    .replace("f64", "a number");
                fail!(Options, "option '{}': {cause}", error.path())
            }
        };
        options.validate()?;
        Ok(options)
    }

    /// [`from_json`](Self::from_json) for text from another language. Blank text gives the defaults.
    pub fn from_json_bytes(bytes: &[u8]) -> Result<Self> {
        match str::from_utf8(bytes) {
            Ok(text) if text.trim().is_empty() => Ok(Self::default()),
            Ok(text) => Self::from_json(text),
            Err(_) => fail!(Options, "the options are not valid UTF-8"),
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        if !(MIN_TOLERANCE..1.0).contains(&self.tolerance) {
            let given = self.tolerance;
            fail!(Options, "tolerance is {given:e}; it must be from {MIN_TOLERANCE:e} to below 1");
        }
        if let Some(threads) = self.threads.filter(|n| !(1..=MAX_THREADS).contains(n)) {
            fail!(Options, "threads is {threads}; it must be from 1 to {MAX_THREADS}, or unset");
        }
        if let Some(degree) = self.patch_degree.filter(|&degree| degree > MAX_PATCH_DEGREE) {
            fail!(Options, "patch_degree is {degree}; it must be from 0 to {MAX_PATCH_DEGREE}, or unset");
        }
        if let Some(rings) = self.patch_rings.filter(|rings| !(1..=MAX_PATCH_RINGS).contains(rings)) {
            fail!(Options, "patch_rings is {rings}; it must be from 1 to {MAX_PATCH_RINGS}, or unset");
        }
        if let Some(count) = self.points_per_cell.filter(|count| !(1..=MAX_POINTS_PER_CELL).contains(count)) {
            fail!(Options, "points_per_cell is {count}; it must be from 1 to {MAX_POINTS_PER_CELL}, or unset");
        }
        if self.points_per_cell.is_some() && self.integration_points.is_none() {
            fail!(Options, "points_per_cell needs integration_points, which says where the points lie");
        }
        if !self.method.fits(self.space) {
            fail!(
                Options,
                "the {:?} method sets nodal values, so it does not fit the {:?} space",
                self.method,
                self.space
            );
        }
        if self.boundary_values && self.space != Space::Lagrange {
            fail!(Options, "boundary_values sets shared nodal values, so it does not fit the {:?} space", self.space);
        }
        let fits_polynomials = matches!(self.method, Method::Patch | Method::Recovery);
        if self.boundary_values && fits_polynomials && self.operation != Operation::Value {
            let method = format!("{:?}", self.method).to_lowercase();
            fail!(
                Options,
                "the {method} method takes derivatives from the cells alone, so boundary_values cannot act on them"
            );
        }
        if !self.symmetry.is_empty() && self.space != Space::Lagrange {
            fail!(Options, "symmetry sets shared nodal values, so it does not fit the {:?} space", self.space);
        }
        if self.operation == Operation::NormalDerivative && self.space == Space::Discontinuous {
            fail!(
                Options,
                "normal_derivative needs cells that are tied together, so it does not fit the Discontinuous space"
            );
        }
        self.validate_geometry()?;
        self.validate_siac()?;
        let (lowest, highest) = match self.space {
            Space::Lagrange => (1, MAX_DEGREE),
            Space::Discontinuous => (0, MAX_DEGREE),
            Space::Hermite => (3, 3),
            Space::Argyris => (5, 5),
        };
        match self.degree.filter(|degree| !(lowest..=highest).contains(degree)) {
            Some(degree) if lowest == highest => {
                fail!(Options, "degree is {degree}, but the {:?} space has degree {lowest}", self.space)
            }
            Some(degree) => fail!(Options, "degree is {degree}; it must be from {lowest} to {highest}"),
            None => Ok(()),
        }
    }

    fn validate_geometry(&self) -> Result<()> {
        if let Some(angle) = self.feature_angle.filter(|angle| !(0.0..=180.0).contains(angle)) {
            fail!(Options, "feature_angle is {angle}; it must be from 0 to 180 degrees, or unset");
        }
        if let Some(length) = self.smoothing_length.filter(|length| !(0.0..f64::INFINITY).contains(length)) {
            fail!(Options, "smoothing_length is {length}; it must be a finite number from 0 up, or unset");
        }
        if let Some(radial) = self.radial_axis().filter(|&radial| self.is_periodic(radial)) {
            let name = AXIS_NAMES[radial];
            fail!(Options, "periodic has the axis {name}, which axisymmetric makes the radius; a radius cannot repeat");
        }
        if self.damping_length().is_some() && self.method != Method::Projection {
            let method = self.method;
            fail!(Options, "smoothing_length is a term of the projection, so it does not fit the {method:?} method");
        }
        let unfit = [
            ("axisymmetric", self.axisymmetric.is_some() && self.space.is_smooth()),
            ("periodic", self.periodic.is_some() && self.space != Space::Lagrange),
            ("feature_angle", self.feature_angle.is_some() && self.space == Space::Discontinuous),
            ("smoothing_length", self.damping_length().is_some() && self.space != Space::Lagrange),
        ];
        match unfit.into_iter().find(|&(_, is_unfit)| is_unfit) {
            Some((name, _)) => fail!(Options, "{name} does not fit the {:?} space; use the Lagrange space", self.space),
            None => Ok(()),
        }
    }

    fn validate_siac(&self) -> Result<()> {
        let is_direction = |direction: &[f64; 3]| direction.iter().all(|x| x.is_finite()) && *direction != [0.0; 3];
        if let Some(direction) = self.line_direction.filter(|direction| !is_direction(direction)) {
            fail!(
                Options,
                "line_direction is {direction:?}; it must be three finite numbers that are not all zero, or unset"
            );
        }
        if let Some(scale) = self.line_scale.filter(|scale| !(scale.is_normal() && *scale > 0.0)) {
            fail!(Options, "line_scale is {scale}; it must be a finite number above 0, or unset");
        }
        let fixes_derivative = self.boundary_values && self.operation != Operation::Value;
        let unfit = [
            ("axisymmetric", self.axisymmetric.is_some(), "its kernel has no weight for the radius"),
            ("feature_angle", self.feature_angle.is_some(), "its kernel cannot follow a fold"),
            ("merge_points turned off", !self.merge_points, "it finds a cell's neighbours by their positions"),
            ("boundary_values with a derivative", fixes_derivative, "it takes derivatives from the cells alone"),
        ];
        match unfit.into_iter().find(|&(_, is_unfit, _)| is_unfit && self.method == Method::Siac) {
            Some((name, _, why)) => {
                fail!(Options, "the siac method does not fit {name}, since {why}; use the method \"projection\"")
            }
            None => Ok(()),
        }
    }

    /// Whether opposite sides along a coordinate axis are one.
    pub(crate) fn is_periodic(&self, axis: usize) -> bool {
        self.periodic.is_some_and(|axes| axes.0[axis])
    }

    /// The coordinate that is the radius, if the mesh is revolved.
    pub(crate) fn radial_axis(&self) -> Option<usize> {
        self.axisymmetric.map(|axis| usize::from(axis == Axis::X))
    }

    /// The smoothing length, unless it is zero.
    pub(crate) fn damping_length(&self) -> Option<f64> {
        self.smoothing_length.filter(|&length| length > 0.0)
    }

    /// Whether faces on the boundary have a say in the values.
    pub(crate) fn has_boundary_conditions(&self) -> bool {
        self.boundary_values || !self.symmetry.is_empty()
    }

    pub(crate) fn needs_boundary_faces(&self) -> bool {
        self.has_boundary_conditions() || self.operation == Operation::NormalDerivative
    }

    /// Whether a projector built with `self` also serves `other`.
    pub(crate) fn same_space(&self, other: &Self) -> bool {
        let key = |o: &Self| (o.space, o.degree, o.boundary_values, o.separate_blocks, o.merge_points);
        let geometry =
            |o: &Self| (o.axisymmetric, o.periodic, o.feature_angle, o.needs_boundary_faces(), o.symmetry.clone());
        // SIAC and the recovery have default degrees of their own, and SIAC gives even nodes for Gauss-Lobatto ones.
        let shapes_mesh = |o: &Self| Some(o.method).filter(|method| matches!(method, Method::Siac | Method::Recovery));
        key(self) == key(other) && geometry(self) == geometry(other) && shapes_mesh(self) == shapes_mesh(other)
    }

    /// The degree of the cells that carry the result, if it is not the mesh's own.
    pub(crate) fn output_degree(&self) -> Option<u8> {
        match self.space {
            Space::Hermite => Some(3),
            Space::Argyris => Some(5),
            _ => self.degree.map(|degree| degree.max(1)),
        }
    }
}

#[cfg(test)]
mod declaration {
    use schemars::Schema;
    use schemars::generate::SchemaSettings;
    use serde::Serialize;

    use super::Options;

    const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../python/sisg/options.json");

    #[derive(Serialize)]
    struct Declaration {
        /// These give the options' order as well, which the schema loses.
        defaults: Options,
        schema: Schema,
    }

    #[test]
    fn the_python_package_has_the_current_options() {
        let generator = SchemaSettings::default().with(|settings| settings.inline_subschemas = true).into_generator();
        let declaration =
            Declaration { defaults: Options::default(), schema: generator.into_root_schema_for::<Options>() };
        let current = serde_json::to_string_pretty(&declaration).unwrap() + "\n";
        if std::env::var_os("SISG_WRITE_OPTIONS").is_some() {
            std::fs::write(PATH, &current).unwrap();
        }
        let committed = std::fs::read_to_string(PATH).unwrap().replace("\r\n", "\n");
        assert!(committed == current, "python/sisg/options.json is stale: run `make options`");
    }
}
