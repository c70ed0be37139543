//! Looks up what each VTK cell of a piece is made of.

use super::Mesh;
use super::layout::Layout;
use crate::element::catalog::{self, Form};
use crate::error::Result;
use crate::point::{Point, cross, dot, ring_normal, sub};

/// All that the catalog needs to know of a cell.
#[derive(Clone, Copy, PartialEq)]
struct Signature {
    cell_type: u8,
    node_count: usize,
    degrees: Option<[i64; 3]>,
}

#[derive(Clone, Copy)]
struct Lookup {
    signature: Signature,
    form: Form,
}

/// Remembers the last lookup, since consecutive cells are mostly alike.
pub struct Forms<'a> {
    mesh: &'a Mesh<'a>,
    last: Option<Lookup>,
}

impl<'a> Forms<'a> {
    pub fn new(mesh: &'a Mesh<'a>) -> Self {
        Self { mesh, last: None }
    }

    #[inline(always)]
    pub fn of(&mut self, layout: &Layout, cell: usize) -> Result<Form> {
        let signature = Signature {
            cell_type: layout.cell_type(cell),
            node_count: layout.range(cell).len(),
            degrees: self.mesh.degrees.map(|degrees| [0, 1, 2].map(|k| degrees.get(3 * cell + k))),
        };
        let form = match self.last {
            Some(last) if last.signature == signature => last.form,
            _ => {
                let form = catalog::describe(signature.cell_type, signature.node_count, signature.degrees)
                    .map_err(|e| e.at(format_args!("cell {cell}")))?;
                self.last = Some(Lookup { signature, form });
                form
            }
        };
        // Polydata calls everything a polygon, but VTK draws convex ones of four points with the quad's basis.
        Ok(match form {
            Form::PolygonOr(quad) if is_convex(layout, cell) => Form::Single(quad),
            _ => form,
        })
    }

    /// The first cell after `cell` that may have another form. `cell` must be the last one looked up.
    pub fn end_of_run(&self, layout: &Layout, cell: usize) -> usize {
        let Some(Lookup { signature, form }) = self.last else { return cell + 1 };
        if signature.degrees.is_some() || matches!(form, Form::PolygonOr(_)) {
            return cell + 1;
        }
        let differs = |&other: &usize| {
            layout.cell_type(other) != signature.cell_type || layout.range(other).len() != signature.node_count
        };
        (cell + 1..layout.len()).find(differs).unwrap_or(layout.len())
    }
}

/// Whether a polygon of four points turns the same way at every corner.
fn is_convex(layout: &Layout, cell: usize) -> bool {
    let ring: [Point; 4] =
        std::array::from_fn(|k| layout.points[layout.connectivity[layout.range(cell).start + k] as usize]);
    let normal = ring_normal(&ring);
    (0..4).all(|k| dot(normal, cross(sub(ring[(k + 1) % 4], ring[k]), sub(ring[(k + 3) % 4], ring[k]))) >= 0.0)
}
