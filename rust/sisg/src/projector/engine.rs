//! Takes a field on a general mesh through its derivatives and projections.

use super::findings;
use super::pass::{Pass, Solvers};
use super::stack::Stack;
use crate::assemble::{Derivative, GaussData, Input, Source};
use crate::error::{Result, fail};
use crate::field::{Field, Location};
use crate::interval::Interval;
use crate::memory;
use crate::mesh::{Domain, Mesh, Reals};
use crate::options::{Method, Options};
use crate::output::{FieldReport, MeshReport, RealsMut};
use crate::parallel::Team;
use crate::space::Merged;

/// A projection that is differentiated afterwards is solved more tightly, down to the floor.
const INTERMEDIATE_FACTOR: f64 = 1e-4;
const INTERMEDIATE_FLOOR: f64 = 1e-12;

pub struct Engine {
    pub domain: Domain,
    pub solvers: Solvers,
}

impl Engine {
    pub fn new(pieces: &[Mesh], options: &Options, team: &Team) -> Result<(Self, MeshReport)> {
        team.begin("Reading the mesh", 0.0, 0.2)?;
        let domain = Domain::new(pieces, options, team)?;
        team.begin("Merging points", 0.2, 0.4)?;
        let merged = Merged::new(domain.target(), options, team)?;
        team.begin("Building the mass matrix", 0.4, 1.0)?;
        let whole = Stack::new(&domain, &merged, Vec::new(), options.space, team)?;
        let report = findings::describe_mesh(&domain, &merged, &whole, team)?;
        Ok((Self { domain, solvers: Solvers::new(merged, whole) }, report))
    }

    pub fn smooth(
        &mut self,
        field: &Field,
        options: &Options,
        output: &mut RealsMut,
        team: &Team,
    ) -> Result<FieldReport> {
        let (domain, width) = (&self.domain, field.components);
        let derivatives = Derivative::steps(options.operation, width)?;
        let mut steps: Vec<Option<&Derivative>> = derivatives.iter().map(Some).collect();
        let (nodal, gauss);
        let mut first = Input { domain, source: Source::Cell, values: field.values, width };
        match field.location {
            Location::Cells => {}
            Location::Points => {
                nodal = domain.nodal_values(field.values, width);
                first.values = nodal.as_deref().map_or(field.values, Into::into);
                first.source = Source::Nodal(&domain.source, steps.first().copied().flatten());
            }
            Location::GaussPoints { schemes, offsets } => {
                gauss = GaussData::new(domain, schemes, offsets, field.values.len() / width)?;
                first.source = Source::Gauss(&gauss);
            }
        }
        if steps.is_empty() || !matches!(field.location, Location::Points) {
            steps.insert(0, None);
        }

        let (method, tolerance) = (options.method, options.tolerance);
        let last =
            Pass { options, method, tolerance, derivatives: &[], compares: true, is_last: true, progress: [0.0, 1.0] };
        if method == Method::Patch {
            if options.error_indicator && steps.len() > 1 {
                fail!(
                    Options,
                    "with the patch method, error_indicator needs the value, or a first derivative of point data"
                );
            }
            return self.solvers.run(
                first,
                &Pass { derivatives: &derivatives, compares: steps.len() == 1, ..last },
                output,
                team,
            );
        }

        let (mut earlier, mut width, mut reports) = (Vec::new(), width, Vec::new());
        for (index, &derivative) in steps.iter().enumerate() {
            let later = Input {
                domain,
                source: Source::Nodal(domain.target(), derivative),
                values: Reals::F64(&earlier),
                width,
            };
            let (input, is_last) = (if index == 0 { first } else { later }, index + 1 == steps.len());
            let progress = [index, index + 1].map(|done| done as f64 / steps.len() as f64);
            width = input.outputs();
            if is_last {
                reports.push(self.solvers.run(input, &Pass { progress, ..last }, output, team)?);
                break;
            }
            // Bounds would put kinks into what is differentiated next.
            let tolerance = (INTERMEDIATE_FACTOR * tolerance).max(INTERMEDIATE_FLOOR).min(tolerance);
            let pass = Pass { method: Method::Projection, tolerance, is_last, progress, ..last };
            memory::require(8.0 * (domain.target().points.len() * width) as f64, "the first projection")?;
            let mut values = vec![0.0; domain.target().points.len() * width];
            reports.push(self.solvers.run(input, &pass, &mut RealsMut::F64(&mut values), team)?);
            earlier = values;
        }
        let (invalid_cells, iterations) =
            (reports[0].invalid_cells, reports.iter().map(|report| report.iterations).sum());
        Ok(FieldReport { invalid_cells, iterations, ..reports.pop().unwrap_or_default() })
    }

    pub fn jumps(&self, field: &Field, team: &Team) -> Result<bool> {
        if self.solvers.merged.merged_points == 0 {
            return Ok(false);
        }
        let (carried, width) = (self.domain.carry(field.values, field.components), field.components);
        let values = carried.as_deref().map_or(field.values, Into::into);
        let size = team
            .hull(Interval::of((0..values.len()).map(|k| values.get(k)).filter(|value| value.is_finite())))?
            .magnitude();
        // A writer evaluates each copy by itself, which costs some digits.
        let threshold =
            team.max(if values.len() > 0 { size * (2.0 * field.values.epsilon()).max(1e-13) } else { 0.0 })?;
        for component in 0..width {
            if self.solvers.merged.differs(
                self.domain.target(),
                |point| values.get(point * width + component),
                threshold,
                team,
            )? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
