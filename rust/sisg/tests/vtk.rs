//! Selections and pieces of `vtkio` datasets. tests/native/test_native_rust.py checks files with VTK itself.

#![cfg(feature = "vtkio")]

use sisg::vtk::vtkio::model::*;
use sisg::vtk::{Selection, smooth};
use sisg::{ErrorKind, Method, Operation, Options};

fn array(name: &str, values: impl Into<IOBuffer>) -> Attribute {
    Attribute::generic(name, 1).with_data(values)
}

fn lines(x: &[f64], cell: Vec<Attribute>, point: Vec<Attribute>) -> UnstructuredGridPiece {
    let count = x.len() as u32 - 1;
    let vertices = (0..count).flat_map(|cell| [2, cell, cell + 1]).collect();
    UnstructuredGridPiece {
        points: x.iter().flat_map(|&x| [x, 0.0, 0.0]).collect(),
        cells: Cells {
            cell_verts: VertexNumbers::Legacy { num_cells: count, vertices },
            types: vec![CellType::Line; count as usize],
        },
        data: Attributes { point, cell },
    }
}

/// A patch with the value 4 at x = 0.
fn wall() -> UnstructuredGridPiece {
    let mut wall = lines(&[0.0], vec![array("u", vec![4.0])], vec![]);
    let cell_verts = VertexNumbers::Legacy { num_cells: 1, vertices: vec![1, 0] };
    wall.cells = Cells { cell_verts, types: vec![CellType::Vertex] };
    wall
}

fn dataset(pieces: impl IntoIterator<Item = UnstructuredGridPiece>) -> Vtk {
    let pieces = pieces.into_iter().map(|piece| Piece::Inline(Box::new(piece))).collect();
    Vtk {
        version: Version::Auto,
        title: String::new(),
        byte_order: ByteOrder::LittleEndian,
        data: DataSet::UnstructuredGrid { meta: None, pieces },
        file_path: None,
    }
}

#[track_caller]
fn assert_point_values(vtk: &Vtk, name: &str, expected: &[f64]) {
    let DataSet::UnstructuredGrid { pieces, .. } = &vtk.data else { panic!("not an unstructured grid") };
    let attributes = pieces.iter().flat_map(|piece| piece.load_piece_data(None).unwrap().data.point);
    let values: Vec<f64> = attributes
        .flat_map(|attribute| match attribute {
            Attribute::DataArray(array) if array.name == name => array.data.cast_into().unwrap(),
            _ => Vec::new(),
        })
        .collect();
    let close = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-5 || a.is_nan() && b.is_nan();
    assert!(values.len() == expected.len() && values.iter().zip(expected).all(close), "{values:?}");
}

#[test]
fn pieces_form_one_mesh_and_only_point_arrays_that_jump_are_smoothed() {
    let left = vec![array("broken", vec![0.0, 1.0]), array("whole", vec![0.0, 1.0])];
    let right = vec![array("broken", vec![3.0, 2.0]), array("whole", vec![1.0, 5.0])];
    let input = dataset([lines(&[0.0, 1.0], vec![array("left", vec![7.0])], left), lines(&[1.0, 2.0], vec![], right)]);
    let (output, report) = smooth(&input, &Selection::default(), &Options::default()).unwrap();
    assert!(report.arrays.keys().eq(["broken", "left"]));
    assert_point_values(&output, "broken", &[-0.5, 2.0, 2.0, 2.5]);
    assert_point_values(&output, "whole", &[0.0, 1.0, 1.0, 5.0]);
    assert_point_values(&output, "left", &[7.0, 7.0, 7.0, f64::NAN]);
}

#[test]
fn regions_split_points_and_named_integers_are_smoothed() {
    let cell = vec![array("stress", vec![1, 1, 10, 10]), array("material", vec![0u8, 0, 1, 1])];
    let input = dataset([lines(&[0.0, 1.0, 2.0, 3.0, 4.0], cell, vec![])]);
    let mut selection = Selection::default();
    selection.cell_arrays.push("stress".into());
    selection.regions = Some("material".into());
    let (_, report) = smooth(&input, &selection, &Options::default()).unwrap();
    let [low, high] = report.arrays["stress"].range_after[0];
    assert_eq!(report.mesh.unknowns, 6);
    assert!((low - 1.0).abs() < 1e-5 && (high - 10.0).abs() < 1e-5);
}

#[test]
fn a_block_of_faces_keeps_its_values_and_gives_them_to_the_body_on_request() {
    let input = dataset([lines(&[0.0, 1.0, 2.0], vec![array("u", vec![10.0, 10.0])], vec![]), wall()]);
    let (mut selection, mut options) = (Selection::default(), Options::default());
    options.method = Method::Reconstruction;
    assert_point_values(&smooth(&input, &selection, &options).unwrap().0, "u", &[10.0; 4]);

    selection.blocks = vec![0, 1];
    assert_point_values(&smooth(&input, &selection, &options).unwrap().0, "u", &[10.0, 10.0, 10.0, 4.0]);

    options.boundary_values = true;
    let (output, report) = smooth(&input, &selection, &options).unwrap();
    assert_point_values(&output, "u", &[4.0, 10.0, 10.0, 4.0]);
    assert!(report.arrays["u"].boundary_nodes == 1 && (report.arrays["u"].boundary_change[0] + 3.0).abs() < 1e-12);

    selection.blocks.pop();
    assert!(smooth(&input, &selection, &options).unwrap_err().to_string().contains("has 2 pieces"));
}

#[test]
fn faces_in_the_block_of_the_body_give_boundary_values_too() {
    let mut piece = lines(&[0.0, 1.0, 2.0], vec![array("u", vec![10.0, 10.0, 4.0])], vec![]);
    piece.cells.cell_verts = VertexNumbers::Legacy { num_cells: 3, vertices: vec![2, 0, 1, 2, 1, 2, 1, 0] };
    piece.cells.types.push(CellType::Vertex);
    let mut options = Options::default();
    options.boundary_values = true;
    assert_point_values(
        &smooth(&dataset([piece]), &Selection::default(), &options).unwrap().0,
        "u",
        &[4.0, 10.0, 10.0],
    );
}

#[test]
fn normals_and_texture_coordinates_pass_through_unless_named() {
    let normals = Attribute::normals("n").with_data(vec![0.0, 0.0, 1.0, 0.0, 1.0, 0.0]);
    let texture = Attribute::tcoords("uv", 1).with_data(vec![0.0, 0.5, 1.0]);
    let point = vec![texture, array("u", vec![0.0, 0.0, 0.0])];
    let input = dataset([lines(&[0.0, 1.0, 2.0], vec![normals, array("u", vec![1.0, 2.0])], point)]);
    let (mut selection, mut options) = (Selection::default(), Options::default());
    options.operation = Operation::Gradient;
    let (_, report) = smooth(&input, &selection, &options).unwrap();
    assert!(report.arrays.keys().eq(["u_gradient"]));
    assert!(report.arrays["u_gradient"].range_after[0][0] > 0.5, "the cell array is the source");

    (selection.cell_arrays, selection.point_arrays) = (vec!["n".into(), "n".into()], vec!["uv".into()]);
    assert!(smooth(&input, &selection, &options).unwrap().1.arrays.keys().eq(["n_gradient", "uv_gradient"]));
}

#[test]
fn damaged_arrays_are_left_out_with_one_warning() {
    let pairs = Attribute::generic("mixed", 2).with_data(vec![1.0, 2.0]);
    let left = lines(&[0.0, 1.0], vec![array("u", vec![5.0]), pairs], vec![]);
    let right = lines(&[1.0, 2.0, 3.0], vec![array("u", vec![9.0]), array("mixed", vec![1.0, 2.0])], vec![]);
    let (output, report) = smooth(&dataset([left, right]), &Selection::default(), &Options::default()).unwrap();
    assert_point_values(&output, "u", &[5.0, 5.0, 5.0, f64::NAN, f64::NAN]);
    assert!(report.arrays.keys().eq(["u"]) && report.arrays["u"].notes.is_empty());
    let [warning] = &report.mesh.warnings[..] else { panic!("{:?}", report.mesh.warnings) };
    assert!(warning.starts_with("piece 1: array 'u' has 1 values") && warning.contains("in all: 2"), "{warning}");
}

#[test]
fn a_piece_that_lacks_an_array_or_the_regions_is_named_unless_it_is_a_patch() {
    let body = || lines(&[0.0, 1.0, 2.0], vec![array("u", vec![5.0, 5.0]), array("material", vec![3.0, 3.0])], vec![]);
    let mut selection = Selection::default();
    (selection.regions, selection.blocks) = (Some("material".into()), vec![0, 1]);
    let report_with = |other| smooth(&dataset([body(), other]), &selection, &Options::default()).unwrap().1;

    let report = report_with(lines(&[2.0, 3.0], vec![], vec![]));
    assert!(report.arrays.keys().eq(["u"]));
    assert_eq!(report.mesh.warning_topics, ["missing_regions"]);
    assert_eq!(report.arrays["u"].note_topics, ["missing_in_part"]);

    assert!(report_with(wall()).mesh.warnings.is_empty());
}

#[test]
fn having_nothing_to_smooth_is_a_warning() {
    let input = dataset([lines(&[0.0, 1.0, 2.0], vec![array("id", vec![7, 8])], vec![])]);
    let (output, report) = smooth(&input, &Selection::default(), &Options::default()).unwrap();
    assert_eq!(output, input);
    assert!(report.mesh.warnings.iter().any(|warning| warning.contains("no array")));
}

#[test]
fn bad_input_is_an_error_that_names_it() {
    let fails = |piece, selection: &Selection, kind, words| {
        let error = smooth(&dataset([piece]), selection, &Options::default()).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{error}");
    };
    let with_cell_values = |values: Vec<f64>| lines(&[0.0, 1.0], vec![array("u", values)], vec![]);
    let mut selection = Selection::default();
    selection.cell_arrays.push("u".into());
    fails(with_cell_values(vec![1.0, 2.0]), &selection, ErrorKind::Field, "'u' has 2 values");

    let mut cut_short = with_cell_values(vec![1.0]);
    cut_short.cells.cell_verts = VertexNumbers::Legacy { num_cells: 1, vertices: vec![2, 0] };
    fails(cut_short, &selection, ErrorKind::Mesh, "cell 0");

    selection.point_arrays.push("u".into());
    fails(with_cell_values(vec![1.0]), &selection, ErrorKind::Field, "no array 'u'");
    selection.regions = Some("u".into());
    fails(with_cell_values(vec![1.5]), &selection, ErrorKind::Field, "integer");
    selection.regions = Some("material".into());
    fails(with_cell_values(vec![1.0]), &selection, ErrorKind::Field, "no cell array 'material'");
    (selection.regions, selection.cell_arrays) = (None, vec!["vtkGhostType".into()]);
    fails(with_cell_values(vec![1.0]), &selection, ErrorKind::Field, "describes the mesh");
}
