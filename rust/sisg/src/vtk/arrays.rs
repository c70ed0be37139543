//! The named arrays of pieces, joined into one field and split again.

use vtkio::model::{Attribute, DataArray, ElementType, IOBuffer, Scalar};

use crate::error::{Result, fail};

pub const DEGREES: &str = "HigherOrderDegrees";
pub const WEIGHTS: &str = "RationalWeights";
pub const GHOSTS: &str = "vtkGhostType";
pub const DESCRIBE_THE_MESH: [&str; 3] = [DEGREES, WEIGHTS, GHOSTS];

/// The cell or point arrays of one piece.
pub struct Table {
    pub arrays: Vec<DataArray>,
    /// Those of the wrong length, which are not among `arrays`.
    pub misfits: Vec<DataArray>,
    pub tuples: usize,
}

impl Table {
    /// Call [`ungroup`] on the attributes first, since grouped arrays are passed over.
    pub fn new(attributes: &[Attribute], tuples: usize) -> Self {
        let arrays = attributes.iter().filter_map(|attribute| match attribute {
            Attribute::DataArray(array) if array.elem != ElementType::LookupTable => Some(array.clone()),
            _ => None,
        });
        // Bits are packed, so their length says nothing.
        let (arrays, misfits) = arrays.partition(|array| {
            matches!(array.data, IOBuffer::Bit(_)) || Some(array.len()) == tuples.checked_mul(array.num_comp())
        });
        Self { arrays, misfits, tuples }
    }

    /// Fails if the array is here in the wrong length.
    pub fn require_fit(&self, name: &str) -> Result<()> {
        if let Some(array) = self.misfits.iter().find(|array| array.name == name) {
            let (length, tuples, width) = (array.len(), self.tuples, array.num_comp());
            fail!(Field, "array '{name}' has {length} values, but needs {tuples} tuples of {width}");
        }
        Ok(())
    }

    pub fn find(&self, name: &str) -> Option<&DataArray> {
        self.arrays.iter().find(|array| array.name == name)
    }

    pub fn values<T: Scalar>(&self, name: &str) -> Result<Option<Vec<T>>> {
        self.find(name).map(|array| cast(&array.data, name)).transpose()
    }
}

pub fn cast<T: Scalar>(buffer: &IOBuffer, name: &str) -> Result<Vec<T>> {
    match buffer.cast_into() {
        Some(values) => Ok(values),
        None => fail!(Field, "array '{name}' cannot be read as {}", std::any::type_name::<T>()),
    }
}

pub fn is_floating_point(buffer: &IOBuffer) -> bool {
    matches!(buffer, IOBuffer::F32(_) | IOBuffer::F64(_))
}

/// The names of the floating-point arrays, except those that describe the mesh.
pub fn floating_point_names<'a>(arrays: impl Iterator<Item = &'a DataArray>) -> Vec<String> {
    let mut names = Vec::new();
    for array in arrays {
        if is_floating_point(&array.data) && !DESCRIBE_THE_MESH.contains(&&*array.name) && !names.contains(&array.name)
        {
            names.push(array.name.clone());
        }
    }
    names
}

/// One array over all pieces. Pieces that lack it hold NaN, which leaves their cells out.
pub struct Joined {
    pub values: Vec<f64>,
    pub components: usize,
    single_precision: bool,
}

impl Joined {
    pub fn in_own_precision(&self, values: &[f64]) -> IOBuffer {
        match self.single_precision {
            true => IOBuffer::F32(values.iter().map(|&value| value as f32).collect()),
            false => IOBuffer::F64(values.to_vec()),
        }
    }
}

/// Those of an array, on which all pieces that have it must agree.
pub fn components(tables: &[&Table], name: &str) -> Result<usize> {
    let present: Vec<&DataArray> = tables.iter().filter_map(|table| table.find(name)).collect();
    let Some(components) = present.first().map(|array| array.num_comp()) else {
        let known: Vec<&String> = tables.iter().take(1).flat_map(|table| &table.arrays).map(|a| &a.name).collect();
        fail!(Field, "there is no array '{name}' at that location, only {known:?}");
    };
    if present.iter().any(|array| array.num_comp() != components) {
        fail!(Field, "array '{name}' has different numbers of components in different pieces");
    }
    Ok(components)
}

pub fn join(tables: &[&Table], name: &str) -> Result<Joined> {
    let components = components(tables, name)?;
    let mut values = Vec::new();
    for table in tables {
        values.extend(table.values(name)?.unwrap_or_else(|| vec![f64::NAN; table.tuples * components]));
    }
    let single_precision =
        tables.iter().filter_map(|table| table.find(name)).all(|array| matches!(array.data, IOBuffer::F32(_)));
    Ok(Joined { values, components, single_precision })
}

/// The values of each piece, which has `counts` tuples of `width`.
pub fn split<'a>(mut values: &'a [f64], counts: &'a [usize], width: usize) -> impl Iterator<Item = &'a [f64]> {
    counts.iter().map_while(move |count| values.split_off(..count * width))
}

/// Adds `array` in place of any of its name.
pub fn replace(attributes: &mut Vec<Attribute>, array: DataArray) {
    attributes.retain(|old| old.name() != array.name);
    attributes.push(Attribute::DataArray(array));
}

/// Makes plain arrays of a legacy file's `FIELD` groups, which vtkio's XML writer would drop.
pub fn ungroup(attributes: &mut Vec<Attribute>) {
    for attribute in std::mem::take(attributes) {
        match attribute {
            Attribute::Field { data_array, .. } => attributes.extend(
                data_array.into_iter().map(|array| Attribute::generic(array.name, array.elem).with_data(array.data)),
            ),
            plain => attributes.push(plain),
        }
    }
}
