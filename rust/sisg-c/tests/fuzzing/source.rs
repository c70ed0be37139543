//! Draws meshes, fields and options from any bytes.

use std::ffi::CString;

use arbitrary::Unstructured;
use sisg::*;

/// VTK types with node counts that fit them.
#[rustfmt::skip]
const CELLS: &[(u8, usize)] = &[
    (1, 1), (2, 3), (3, 2), (4, 4), (5, 3), (6, 5), (7, 4), (7, 6), (8, 4), (9, 4), (10, 4), (11, 8), (12, 8), (13, 6),
    (14, 5), (15, 10), (16, 12), (21, 3), (22, 6), (23, 8), (24, 10), (25, 20), (26, 15), (27, 13), (28, 9), (29, 27),
    (30, 6), (31, 12), (32, 18), (33, 24), (34, 7), (35, 4), (36, 8), (37, 19), (42, 5), (68, 5), (69, 7), (69, 10),
    (70, 6), (70, 16), (71, 15), (71, 20), (72, 12), (73, 6), (73, 21), (75, 3), (76, 6), (77, 9), (78, 10), (79, 8),
];
const ODD_REALS: [f64; 8] = [f64::NAN, f64::INFINITY, f64::MAX, -1e44, 1e-320, 1e-60, 1e-9, 1.0 + 1e-7];
const ODD_INTEGERS: [i64; 6] = [-1, i64::MIN, i64::MAX, 1 << 32, (1 << 31) - 1, 1000];

/// Draws arrays that are mostly sound, and keeps them alive. When the bytes run out it draws zeros.
pub struct Source<'a> {
    bytes: Unstructured<'a>,
    kept: Vec<Box<dyn std::any::Any>>,
}

impl<'a> Source<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes: Unstructured::new(bytes), kept: Vec::new() }
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.bytes.choose_index(count).unwrap_or(0)
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Multiples of a quarter, so that points often coincide or lie on a face.
    fn quarters(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.below(9) as f64 / 4.0).collect()
    }

    fn indices(&mut self, count: usize, limit: usize) -> Vec<i64> {
        (0..count).map(|_| self.below(limit) as i64).collect()
    }

    /// Sometimes spoils an entry or the length.
    pub fn array<T: Copy + 'static>(&mut self, mut values: Vec<T>, odd: &[T], dtype: i32) -> SisgArray {
        if self.one_in(24) && !values.is_empty() {
            let place = self.below(values.len());
            values[place] = self.pick(odd);
        }
        if self.one_in(128) {
            values.truncate(self.below(values.len()));
        }
        let array = SisgArray { data: values.as_ptr().cast(), length: values.len(), dtype };
        self.kept.push(Box::new(values));
        array
    }

    pub fn reals(&mut self, values: Vec<f64>) -> SisgArray {
        match self.one_in(4) {
            true => self.array(values.iter().map(|&x| x as f32).collect(), &ODD_REALS.map(|x| x as f32), SISG_FLOAT32),
            false => self.array(values, &ODD_REALS, SISG_FLOAT64),
        }
    }

    pub fn integers(&mut self, values: Vec<i64>) -> SisgArray {
        match self.one_in(4) {
            true => self.array(values.iter().map(|&x| x as i32).collect(), &ODD_INTEGERS.map(|x| x as i32), SISG_INT32),
            false => self.array(values, &ODD_INTEGERS, SISG_INT64),
        }
    }

    fn some_reals(&mut self, count: usize, shift: f64) -> SisgArray {
        let values = self.quarters(count).iter().map(|x| x + shift).collect();
        self.reals(values)
    }

    fn some_indices(&mut self, count: usize, limit: usize) -> SisgArray {
        let values = self.indices(count, limit);
        self.integers(values)
    }

    pub fn offsets(&mut self, sizes: impl IntoIterator<Item = usize>) -> SisgArray {
        let ends =
            sizes.into_iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size as i64) + size as i64));
        self.integers([0].into_iter().chain(ends).collect())
    }

    /// Returns the piece's cell types and its number of points too.
    pub fn piece(&mut self) -> (SisgMesh, Vec<u8>, usize) {
        // SAFETY: all members are numbers, or pointers that may be null.
        let mut mesh = SisgMesh { struct_size: size_of::<SisgMesh>(), ..unsafe { std::mem::zeroed() } };
        mesh.layout = self.pick(&[0, 0, 0, 0, 0, 0, SISG_CURVILINEAR, SISG_RECTILINEAR]);
        mesh.block = self.below(2) as u64;
        let (types, points) = if mesh.layout == 0 { self.cells(&mut mesh) } else { self.grid(&mut mesh) };
        let (size, shift) = self.pick(&[(1.0, 0.0), (1.0, 0.0), (1.0, 0.0), (1e-30, 0.0), (1e30, 0.0), (1.0, 1e7)]);
        let depth = self.pick(&[size, 0.0]);
        let coordinates = self.quarters(3 * points).into_iter().zip([size, size, depth].into_iter().cycle());
        mesh.points = self.reals(coordinates.map(|(x, size)| x * size + shift).collect());
        while self.one_in(3) {
            let flags = |source: &mut Self, count| {
                let flags = (0..count).map(|_| source.pick(&[0_u8, 0, 0, 1, 2, 32])).collect();
                source.array(flags, &[255], SISG_UINT8)
            };
            match self.below(6) {
                0 => mesh.degrees = self.some_indices(3 * types.len(), 4),
                1 => mesh.weights = self.some_reals(points, 0.25),
                2 => mesh.cell_ghosts = flags(self, types.len()),
                3 => mesh.point_ghosts = flags(self, points),
                4 => mesh.global_ids = self.some_indices(points, points),
                _ => mesh.regions = self.some_indices(types.len(), 3),
            }
        }
        (mesh, types, points)
    }

    fn cells(&mut self, mesh: &mut SisgMesh) -> (Vec<u8>, usize) {
        let (points, usual) = (self.below(32), self.pick(CELLS));
        let cell = |source: &mut Self| match source.below(16) {
            15 => (source.below(100) as u8, source.below(70)),
            13 | 14 => source.pick(CELLS),
            _ => usual,
        };
        let (types, sizes): (Vec<u8>, Vec<usize>) = (0..self.below(9)).map(|_| cell(self)).unzip();
        mesh.connectivity = self.some_indices(sizes.iter().sum(), points);
        mesh.offsets = self.offsets(sizes);
        mesh.cell_types = self.array(types.clone(), &[0, 42, 255], SISG_UINT8);
        if types.contains(&42) {
            let rings: Vec<usize> = (0..self.below(8)).map(|_| self.below(6)).collect();
            if self.one_in(2) {
                let faces = rings.iter().flat_map(|&size| [vec![size as i64], self.indices(size, points)].concat());
                let stream = [rings.len() as i64].into_iter().chain(faces).collect();
                (mesh.face_stream, mesh.face_locations) = (self.integers(stream), self.integers(vec![0; types.len()]));
            } else {
                mesh.face_connectivity = self.some_indices(rings.iter().sum(), points);
                mesh.cell_faces = self.some_indices(5 * types.len(), rings.len());
                (mesh.face_offsets, mesh.cell_face_offsets) = (self.offsets(rings), self.offsets(vec![5; types.len()]));
            }
        }
        (types, points)
    }

    fn grid(&mut self, mesh: &mut SisgMesh) -> (Vec<u8>, usize) {
        mesh.dimensions = [0; 3].map(|_| self.below(4));
        mesh.axes = mesh.dimensions.map(|count| self.some_reals(count, 0.0));
        let cells = mesh.dimensions.iter().map(|&count| if count > 1 { count - 1 } else { count }).product();
        let points = mesh.dimensions.iter().product();
        if self.one_in(4) {
            mesh.directions.copy_from_slice(&self.quarters(9));
        }
        if self.one_in(16) {
            mesh.dimensions[self.below(3)] = self.pick(&ODD_INTEGERS) as usize;
            (mesh.origin[0], mesh.directions[0]) = (self.pick(&ODD_REALS), self.pick(&ODD_REALS));
        }
        (vec![12; cells], points)
    }

    pub fn options(&mut self) -> CString {
        #[rustfmt::skip]
        const CHOICES: &[&str] = &[
            r#""operation":"gradient""#, r#""operation":"hessian""#, r#""operation":"curl""#, r#""operation":"divergence""#,
            r#""method":"bounded""#, r#""method":"patch""#, r#""space":"hermite""#, r#""space":"argyris""#,
            r#""space":"discontinuous""#, r#""degree":0"#, r#""degree":1"#, r#""degree":2"#, r#""separate_blocks":true"#,
            r#""merge_points":false"#, r#""error_indicator":true"#, r#""patch_degree":3"#, r#""patch_rings":1"#,
            r#""tolerance":1e-15"#, r#""method":"reconstruction""#, r#""boundary_values":true"#, r#""method":"siac""#,
            r#""method":"recovery""#, r#""method":"siac","line_scale":0.1"#, r#""line_direction":[1,1,0]"#,
            r#""operation":"strain""#, r#""operation":"laplacian""#, r#""operation":"q_criterion""#, r#""fill_value":1"#,
            r#""smoothing_length":0.5"#, r#""feature_angle":30"#, r#""axisymmetric":"x""#, r#""periodic":"x""#,
        ];
        let chosen: String = (0..self.below(4)).map(|_| format!("{},", self.pick(CHOICES))).collect();
        CString::new(format!(r#"{{{chosen}"threads":1}}"#)).unwrap_or_default()
    }

    pub fn field(&mut self, types: &[u8], points: usize) -> SisgField {
        // SAFETY: all members are numbers, or pointers that may be null.
        let mut field = SisgField { struct_size: size_of::<SisgField>(), ..unsafe { std::mem::zeroed() } };
        (field.location, field.components) = (self.below(3) as i32, self.pick(&[1, 1, 1, 2, 3, 6, 0, usize::MAX]));
        let count = self.pick(&[1, 2, 3, 4, 8, 0]);
        let tuples = [types.len(), points, count * types.len()][field.location as usize];
        field.values = self.some_reals(tuples * field.components.min(6), 0.0);
        if field.location == SISG_GAUSS_POINTS {
            // SAFETY: all members are numbers, or pointers that may be null.
            let mut scheme =
                SisgScheme { struct_size: size_of::<SisgScheme>(), count, ..unsafe { std::mem::zeroed() } };
            scheme.cell_type = types.first().copied().unwrap_or(0).into();
            let (nodes, positions) = (self.pick(CELLS).1, self.quarters(3 * count).iter().map(|x| x / 2.0).collect());
            scheme.points = self.array(positions, &ODD_REALS, SISG_FLOAT64);
            while self.one_in(4) {
                match self.below(3) {
                    0 => scheme.shape_values = self.some_reals(count * nodes, 0.0),
                    1 => scheme.weights = self.some_reals(count, 0.0),
                    _ => field.offsets = self.some_indices(types.len(), tuples),
                }
            }
            let scheme = std::rc::Rc::new(scheme);
            (field.schemes, field.scheme_count) = (std::rc::Rc::as_ptr(&scheme), 1);
            self.kept.push(Box::new(scheme));
        }
        field
    }
}
