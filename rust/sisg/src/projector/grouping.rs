//! The one place that decides which fields and components go through the mesh together.

use crate::error::Result;
use crate::field::{Field, Location};
use crate::index::Selection;
use crate::memory;
use crate::mesh::Domain;
use crate::options::{Operation, Options};
use crate::parallel::{Context, Threads};
use crate::source::{Representation, SourceField, has_constant_sum, sum_clearly_varies};

/// On linear cells, so many components of cell data are read, solved and written together.
const CELL_DATA_GROUP: usize = 9;
/// Other data takes more memory for each component.
const OTHER_DATA_GROUP: usize = 4;
/// So many cells of several fields stay in the cache while they are joined.
const CELLS_PER_ITEM: usize = 4096;

/// The most components of an `input` that a method gets at once. It puts them in as many SIMD lanes as it has.
pub fn group_size(input: SourceField, is_linear: bool) -> usize {
    match input.representation {
        _ if !is_linear => 1,
        Representation::Cell => CELL_DATA_GROUP,
        Representation::Nodal { .. } | Representation::Gauss(_) => OTHER_DATA_GROUP,
    }
}

/// Whether it is cell data, of which only the value is asked.
pub fn is_plain(field: &Field, options: &Options) -> bool {
    matches!(field.location, Location::Cells) && options.operation == Operation::Value && !options.error_indicator
}

/// Collective: runs of the `fields`, by index, that can be smoothed as one field with all their components. Such a field is
/// [plain](is_plain), is finite everywhere, and has no constant sum on the cells of the `body`. A run may have just one.
pub fn runs(
    fields: &[Field],
    domain: &Domain,
    body: Selection,
    options: &Options,
    context: &Context,
) -> Result<Vec<Vec<usize>>> {
    let plain: Vec<usize> = (0..fields.len()).filter(|&index| is_plain(&fields[index], options)).collect();
    if plain.is_empty() {
        return Ok(Vec::new());
    }
    // One reduction tells of nearly every field that it is finite, and that its sum varies.
    let flags_of = |&index: &usize| {
        let is_finite = fields[index].values.is_finite(&context.threads);
        [!is_finite, sum_clearly_varies(SourceField::of_cells(domain, &fields[index]), body, &context.threads)]
            .map(f64::from)
    };
    let mut flags: Vec<[f64; 2]> = plain.iter().map(flags_of).collect();
    context.maximise(flags.as_flattened_mut())?;

    let (mut runs, mut room) = (Vec::<Vec<usize>>::new(), 0);
    for (index, [has_gaps, varies]) in plain.into_iter().zip(flags) {
        let field = &fields[index];
        if has_gaps > 0.0 || varies == 0.0 && has_constant_sum(SourceField::of_cells(domain, field), body, context)? {
            continue;
        }
        // A run is one group, since more components would only cost the memory to join them.
        match runs.last_mut().filter(|_| field.components <= room) {
            Some(run) => run.push(index),
            None => {
                runs.push(vec![index]);
                room = CELL_DATA_GROUP;
            }
        }
        room = room.saturating_sub(field.components);
    }
    Ok(runs)
}

/// Sets `joined` to the components of all `fields` side by side, and returns their number.
pub fn join(fields: &[&Field], joined: &mut Vec<f64>, threads: &Threads) -> usize {
    let width: usize = fields.iter().map(|field| field.components).sum();
    let length: usize = fields.iter().map(|field| field.values.len()).sum();
    if joined.capacity() < length {
        drop(std::mem::take(joined));
        *joined = memory::zeros(length);
    }
    joined.resize(length, 0.0);
    threads.map(joined.chunks_mut(CELLS_PER_ITEM * width).enumerate(), |(index, tuples)| {
        let columns = fields.iter().flat_map(|field| (0..field.components).map(move |component| (field, component)));
        for (column, (field, component)) in columns.enumerate() {
            for (tuple, cell) in tuples.chunks_exact_mut(width).zip(index * CELLS_PER_ITEM..) {
                tuple[column] = field.values.get(cell * field.components + component);
            }
        }
    });
    width
}
