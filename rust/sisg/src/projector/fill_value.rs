//! Numbers that stand for "no value", such as 1e20 or -999 on land in an ocean model.

use super::report::FieldReport;
use crate::error::Result;
use crate::field::Field;
use crate::interval::Interval;
use crate::memory;
use crate::mesh::Reals;
use crate::parallel::Context;

/// No value from this size on is taken for data if it is repeated and dwarfs all others.
const HUGE: f64 = 1e9;
/// It dwarfs them by this factor, which the densities and stiffnesses of two materials do not reach.
const DWARFING: f64 = 1e6;
/// Fill values that are not huge: rows of nines, and the ends of 16-bit integers.
const CUSTOMARY: [f32; 15] = [
    -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, 9999.0, -99999.0, 99999.0, -999999.0, 999999.0, -32768.0,
    -32767.0, 32767.0, 65535.0,
];
/// One of those is suspect if the gap to the other values is this many times their range.
const GAP_PER_RANGE: f64 = 2.0;

/// A field's values with NaN in place of the fill value.
pub enum Blanked {
    F32(Vec<f32>),
    F64(Vec<f64>),
}

impl Blanked {
    /// `None` if no value is `fill`, in the precision of the `values`.
    pub fn new(values: Reals, fill: f64) -> Result<Option<Self>> {
        fn blank<T: Copy + PartialEq>(values: &[T], fill: T, nan: T) -> Result<Option<Vec<T>>> {
            if !values.contains(&fill) {
                return Ok(None);
            }
            memory::require(size_of_val(values) as f64, "a copy of the field without its fill value")?;
            Ok(Some(values.iter().map(|&value| if value == fill { nan } else { value }).collect()))
        }
        Ok(match values {
            Reals::F32(values) => blank(values, fill as f32, f32::NAN)?.map(Self::F32),
            Reals::F64(values) => blank(values, fill, f64::NAN)?.map(Self::F64),
        })
    }

    pub fn values(&self) -> Reals<'_> {
        match self {
            Self::F32(values) => Reals::F32(values),
            Self::F64(values) => Reals::F64(values),
        }
    }
}

/// Collective: the range of each component's finite values.
pub fn ranges(field: &Field, context: &Context) -> Result<Vec<Interval>> {
    (0..field.components).map(|component| context.hull(Interval::of(finite_values(field, component)))).collect()
}

fn finite_values(field: &Field, component: usize) -> impl Iterator<Item = f64> {
    let indices = (component..field.values.len()).step_by(field.components);
    indices.map(|index| field.values.get(index)).filter(|value| value.is_finite())
}

/// Collective: warns if an end of one of the components' `ranges` looks like a fill value.
pub fn warn_of_suspect(field: &Field, ranges: &[Interval], report: &mut FieldReport, context: &Context) -> Result<()> {
    for (component, range) in ranges.iter().enumerate() {
        for end in range.ends().into_iter().filter(|&end| end.abs() >= HUGE || CUSTOMARY.contains(&(end as f32))) {
            let count = context.count(finite_values(field, component).filter(|&value| value == end).count())?;
            if count < 2 {
                continue;
            }
            let others = context.hull(Interval::of(finite_values(field, component).filter(|&value| value != end)))?;
            if stands_apart(end, others) {
                // The shortest digits that give the same number in the array's own precision.
                let digits = match field.values {
                    Reals::F32(_) => format!("{:?}", end as f32),
                    Reals::F64(_) => format!("{end:?}"),
                };
                let text = format!(
                    "{count} values are {digits}, far from all others; if that stands for no value, set fill_value to it"
                );
                report.warn("fill_value", text);
                return Ok(());
            }
        }
    }
    Ok(())
}

fn stands_apart(end: f64, others: Interval) -> bool {
    // A source term or a number density may well be huge in one region and zero elsewhere.
    if end.abs() >= HUGE {
        return others.magnitude() > 0.0 && end.abs() > DWARFING * others.magnitude();
    }
    !others.is_empty() && (others.low - end).max(end - others.high) > GAP_PER_RANGE * others.width()
}

#[cfg(test)]
mod tests {
    use crate::Options;
    use crate::testing::TestMesh;

    #[test]
    fn a_fill_value_is_suspected_and_two_materials_are_not() {
        let is_suspect = |values: [f64; 4]| {
            let (_, report) = TestMesh::line(&[0.0, 1.0, 2.0, 3.0, 4.0]).smooth(&values, &Options::default());
            report.warning_topics == ["fill_value"]
        };
        let fills = [[290.0, 290.0, 1e20, 1e20], [-999.0, -999.0, -2.0, 30.0], [-1e34, 0.1, -1e34, 0.0]];
        assert_eq!(fills.map(is_suspect), [true; 3]);
        let data = [[1.2, 1.2, 999.0, 999.0], [2e11, 2e11, 1e7, 1e7], [0.0, 0.0, 1e20, 1e20], [1.0, 2.0, 3.0, 1e20]];
        assert_eq!(data.map(is_suspect), [false; 4]);
    }
}
