//! Which of a field's tuples are each cell's Gauss points.

use super::gauss_fit::Fit;
use crate::error::{Result, fail};
use crate::field::{Positions, Scheme};
use crate::hash::mix_pair;
use crate::memory;
use crate::mesh::{Domain, Integers, Kind};
use crate::options::Options;

pub struct GaussData {
    /// By kind; `None` where the cell type has no scheme, so that those cells have no values.
    pub fits: Vec<Option<Fit>>,
    /// Each input cell's first tuple; `None` if it has none.
    firsts: Vec<Option<usize>>,
    tuple_count: usize,
}

impl GaussData {
    /// Without `offsets` the cells' tuples follow each other. A negative offset marks a cell without values.
    pub fn new(
        domain: &Domain,
        schemes: &[Scheme],
        offsets: Option<Integers>,
        tuples: usize,
        options: &Options,
    ) -> Result<Self> {
        let cells = &domain.source;
        let count = options.points_per_cell.unwrap_or(tuples / domain.input_cells.max(1));
        let is_standard = schemes.is_empty() && options.integration_points.is_some();
        let fit = |kind: &Kind| {
            let standard =
                Scheme { cell_type: kind.cell_type, count, positions: Positions::Parametric(&[]), weights: None };
            let scheme = schemes.iter().find(|scheme| scheme.cell_type == kind.cell_type);
            scheme.or(is_standard.then_some(&standard)).map(|scheme| Fit::new(kind, scheme, options.integration_points))
        };
        let fits = cells.kinds.iter().map(|kind| fit(kind).transpose()).collect::<Result<Vec<_>>>()?;
        if let Some(offsets) = offsets.filter(|offsets| offsets.len() != domain.input_cells) {
            fail!(Field, "there are {} Gauss-point offsets for {} cells", offsets.len(), domain.input_cells);
        }
        let (mut firsts, mut end) = (memory::filled(None, domain.input_cells), 0);
        for cell in 0..cells.len() {
            let source = cells.source(cell);
            let Some(fit) = fits[usize::from(cells.kind_of[cell])].as_ref().filter(|_| firsts[source].is_none()) else {
                continue;
            };
            firsts[source] = offsets.map_or(Some(end), |offsets| usize::try_from(offsets.get(source)).ok());
            end = end.max(firsts[source].map_or(0, |first| first.saturating_add(fit.points.len())));
        }
        if end > tuples || (end < tuples && offsets.is_none()) {
            fail!(Field, "it has {tuples} tuples, but the cells' Gauss points need {end}");
        }
        Ok(Self { fits, firsts, tuple_count: tuples })
    }

    /// A hash of where each tuple lies.
    pub fn fingerprint(&self) -> u64 {
        let points = self.fits.iter().flatten().flat_map(|fit| fit.points.as_flattened()).map(|x| x.to_bits());
        let firsts = self.firsts.iter().map(|first| first.map_or(u64::MAX, |first| first as u64));
        points.chain(firsts).fold(self.tuple_count as u64, |hash, word| mix_pair(word, hash))
    }

    /// The tuples of a cell of `domain.source`.
    pub fn tuples(&self, domain: &Domain, cell: usize) -> Option<std::ops::Range<usize>> {
        let first = self.firsts[domain.source.source(cell)]?;
        Some(first..first + self.fits[usize::from(domain.source.kind_of[cell])].as_ref()?.points.len())
    }
}
