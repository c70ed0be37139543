//! A symmetric sparse matrix whose rows are spread over the ranks.
//!
//! It is held by its row sums and the entries off its diagonal. A stiffness matrix then leaves constants exactly
//! alone, however far it outweighs the mass matrix that is added to it.

use std::ops::Range;

use hashbrown::HashMap;

use crate::error::Result;
use crate::memory;
use crate::parallel::{CHUNK, Context, Halo, RemoteEntry};

/// Names a row on all ranks: its rank, and its index there.
pub type RowName = [u32; 2];

/// Numbers the columns on one rank: its own rows first, then the *ghosts*, which are other ranks' rows.
pub struct Columns {
    rank: u32,
    own: usize,
    ghosts: Vec<RowName>,
    of_ghost: HashMap<RowName, u32>,
}

impl Columns {
    pub fn new(own: usize, context: &Context) -> Self {
        Self { rank: context.rank as u32, own, ghosts: Vec::new(), of_ghost: HashMap::new() }
    }

    pub fn len(&self) -> usize {
        self.own + self.ghosts.len()
    }

    /// The column of a row. That of another rank is added if it is new.
    pub fn of(&mut self, name @ [rank, index]: RowName) -> u32 {
        if rank == self.rank {
            return index;
        }
        *self.of_ghost.entry(name).or_insert_with(|| {
            self.ghosts.push(name);
            (self.own + self.ghosts.len() - 1) as u32
        })
    }

    pub fn name(&self, column: u32) -> RowName {
        (column as usize).checked_sub(self.own).map_or([self.rank, column], |ghost| self.ghosts[ghost])
    }
}

/// Adds up the entries of one row.
pub struct RowSum {
    /// By column: one more than its index in `entries`, or zero.
    indices: Vec<u32>,
    entries: Vec<(u32, f64)>,
}

impl RowSum {
    pub fn new(columns: &Columns) -> Self {
        Self { indices: memory::zeros(columns.len()), entries: Vec::new() }
    }

    #[inline(always)]
    pub fn add(&mut self, column: u32, value: f64) {
        match &mut self.indices[column as usize] {
            number @ 0 => {
                self.entries.push((column, value));
                *number = self.entries.len() as u32;
            }
            &mut number => self.entries[number as usize - 1].1 += value,
        }
    }

    /// The columns and values that `fill` adds.
    #[inline(always)]
    pub fn of(&mut self, fill: impl FnOnce(&mut Self)) -> &[(u32, f64)] {
        self.entries.drain(..).for_each(|(column, _)| self.indices[column as usize] = 0);
        fill(self);
        &self.entries
    }
}

/// The parts of a row, in the order in which they are stored.
#[derive(Clone, Copy)]
pub enum Part {
    /// The earlier and the later rows of its own chunk.
    Lower,
    Upper,
    /// All other columns.
    Outer,
}

/// The rows of one work item.
#[derive(Default)]
pub struct Chunk {
    /// Where each part of each row starts, and where the last ends.
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

/// Some of a row's entries.
#[derive(Clone, Copy)]
pub struct Entries<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl Entries<'_> {
    pub fn iter(self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.columns.iter().map(|&column| column as usize).zip(self.values.iter().copied())
    }

    /// The sum of the entries times `x` of their columns. Two partial sums keep the additions from waiting.
    #[inline(always)]
    pub fn times(self, x: impl Fn(usize) -> f64) -> f64 {
        let ((columns, last_column), (values, last_value)) =
            (self.columns.as_chunks::<2>(), self.values.as_chunks::<2>());
        let mut sums =
            [last_column.iter().zip(last_value).map(|(&column, value)| value * x(column as usize)).sum(), 0.0];
        for (columns, values) in columns.iter().zip(values) {
            (0..2).for_each(|k| sums[k] += values[k] * x(columns[k] as usize));
        }
        sums[0] + sums[1]
    }
}

impl Chunk {
    fn new(rows: Range<usize>, columns: &Columns, fill: impl Fn(usize, &mut RowSum)) -> Self {
        let (mut chunk, mut sum) = (Self { starts: vec![0], ..Self::default() }, RowSum::new(columns));
        let mut later = [Vec::new(), Vec::new()];
        for row in rows.clone() {
            for &(column, value) in sum.of(|sum| fill(row, sum)).iter().filter(|entry| entry.0 as usize != row) {
                if (rows.start..row).contains(&(column as usize)) {
                    chunk.push(column, value);
                } else {
                    later[usize::from(!rows.contains(&(column as usize)))].push((column, value));
                }
            }
            chunk.starts.push(chunk.values.len() as u32);
            for part in &mut later {
                part.drain(..).for_each(|(column, value)| chunk.push(column, value));
                chunk.starts.push(chunk.values.len() as u32);
            }
        }
        chunk.columns.shrink_to_fit();
        chunk.values.shrink_to_fit();
        chunk
    }

    #[inline(always)]
    fn push(&mut self, column: u32, value: f64) {
        memory::reserve(&mut self.columns, 1);
        memory::reserve(&mut self.values, 1);
        self.columns.push(column);
        self.values.push(value);
    }

    /// The parts from `first` to `last` of the chunk's row with this index.
    #[inline(always)]
    pub fn parts(&self, row: usize, first: Part, last: Part) -> Entries<'_> {
        let range = self.starts[3 * row + first as usize] as usize..self.starts[3 * row + last as usize + 1] as usize;
        Entries { columns: &self.columns[range.clone()], values: &self.values[range] }
    }
}

pub struct SparseMatrix {
    /// Of [`CHUNK`] rows each.
    pub chunks: Vec<Chunk>,
    pub row_sums: Vec<f64>,
    pub diagonal: Vec<f64>,
    pub columns: Columns,
    /// Fills in the ghosts of a vector by column.
    pub halo: Halo,
}

impl SparseMatrix {
    /// Collective. `fill` adds the entries of each of this rank's rows; those on the diagonal are ignored.
    pub fn new(
        row_sums: Vec<f64>,
        columns: Columns,
        context: &Context,
        fill: impl Fn(usize, &mut RowSum) + Sync,
    ) -> Result<Self> {
        let chunks = context.threads.map_ranges(columns.own, CHUNK, |rows| Chunk::new(rows, &columns, &fill));
        let ghost = |(&[rank, name], entry): (&RowName, u32)| RemoteEntry { entry, home: rank as usize, name };
        let ghosts: Vec<RemoteEntry> = columns.ghosts.iter().zip(columns.own as u32..).map(ghost).collect();
        let mut matrix =
            Self { chunks, row_sums, diagonal: Vec::new(), columns, halo: Halo::new(context, &ghosts, |row| row)? };
        matrix.diagonal =
            context.threads.collect(matrix.rows(), |row| matrix.row_sums[row] - matrix.row(row).times(|_| 1.0));
        Ok(matrix)
    }

    /// On this rank.
    pub fn rows(&self) -> usize {
        self.row_sums.len()
    }

    /// The entries off the diagonal.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Entries<'_> {
        self.chunks[row / CHUNK].parts(row % CHUNK, Part::Lower, Part::Outer)
    }

    /// Collective: y = A x. `x` goes by column, and its ghosts are filled in first.
    pub fn multiply(&self, x: &mut [f64], y: &mut [f64], context: &Context) -> Result<()> {
        self.halo.refresh(context, x)?;
        let x = &*x;
        context.threads.map_chunks(y, |rows, y| {
            let chunk = &self.chunks[rows.start / CHUNK];
            for (index, ((y, &own), sum)) in y.iter_mut().zip(&x[rows.clone()]).zip(&self.row_sums[rows]).enumerate() {
                *y = sum * own + chunk.parts(index, Part::Lower, Part::Outer).times(|column| x[column] - own);
            }
        });
        Ok(())
    }
}
