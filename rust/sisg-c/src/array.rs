//! The caller's arrays and structs, checked as far as pointers can be.

use std::ffi::c_void;
use std::marker::PhantomData;

use sisg_core::{Integers, Reals, RealsMut, Result};

use crate::status::bad_argument;

/// The array is absent.
pub const SISG_NONE: i32 = 0;
/// Numbers of type float.
pub const SISG_FLOAT32: i32 = 1;
/// Numbers of type double.
pub const SISG_FLOAT64: i32 = 2;
/// Numbers of type int32_t.
pub const SISG_INT32: i32 = 3;
/// Numbers of type int64_t.
pub const SISG_INT64: i32 = 4;
/// Numbers of type uint8_t.
pub const SISG_UINT8: i32 = 5;

/// A contiguous array.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SisgArray {
    /// May be null if length is 0.
    pub data: *const c_void,
    /// Numbers, not tuples or bytes.
    pub length: usize,
    /// SISG_FLOAT64 and so on.
    pub dtype: i32,
}

/// Fails if `length` items cannot lie at `data`.
fn check<T>(data: *const T, length: usize, name: &str) -> Result<()> {
    let fault = match () {
        _ if data.is_null() => "is a null pointer",
        _ if !data.is_aligned() => "is not aligned for its type",
        _ if length > isize::MAX as usize / size_of::<T>() => "has an impossible length",
        _ => return Ok(()),
    };
    Err(bad_argument(format!("{name} {fault}")))
}

/// Unless it is null or misaligned, `data` must lead to `length` items that stay unchanged for `'a`.
pub(crate) unsafe fn slice<'a, T>(data: *const T, length: usize, name: &str) -> Result<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    check(data, length, name)?;
    // SAFETY: the caller of the ABI vouches for `length` readable items.
    Ok(unsafe { std::slice::from_raw_parts(data, length) })
}

/// Unless it is null or misaligned, `data` must lead to `length` items that nothing else uses for `'a`.
pub(crate) unsafe fn slice_mut<'a, T>(data: *mut T, length: usize, name: &str) -> Result<&'a mut [T]> {
    if length == 0 {
        return Ok(&mut []);
    }
    check(data, length, name)?;
    // SAFETY: the caller of the ABI vouches for `length` writable items.
    Ok(unsafe { std::slice::from_raw_parts_mut(data, length) })
}

/// An argument that receives a result.
pub(crate) unsafe fn place<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    // SAFETY: the caller of the ABI gives room for one result, or null.
    Ok(&mut unsafe { slice_mut(pointer, 1, name) }?[0])
}

/// Copies `count` structs that start with their size, which may be that of another version.
/// `T` must be valid when all its bytes are zero. `first_size` is its size in the first release.
pub(crate) unsafe fn versioned<T>(structs: *const T, count: usize, first_size: usize, name: &str) -> Result<Vec<T>> {
    let (mut copies, mut next) = (Vec::new(), structs.cast::<u8>());
    for _ in 0..count {
        // SAFETY: each of the `count` structs starts with a `size_t`.
        let size = unsafe { slice(next.cast::<usize>(), 1, name) }?[0];
        if !(first_size..=1 << 16).contains(&size) {
            return Err(bad_argument(format!("{name} has struct_size {size}; set it to the struct's sizeof")));
        }
        // SAFETY: that number is the size of the caller's struct.
        let bytes = unsafe { slice(next, size, name) }?;
        let (known, newer) = bytes.split_at(size.min(size_of::<T>()));
        if newer.iter().any(|&byte| byte != 0) {
            return Err(bad_argument(format!("{name} uses members that this older library lacks")));
        }
        // SAFETY: zero is a valid `T`, and `known` is no longer than one. `next` moves to the end of `bytes`.
        unsafe {
            let mut copy: T = std::mem::zeroed();
            std::ptr::copy_nonoverlapping(known.as_ptr(), (&raw mut copy).cast(), known.len());
            copies.push(copy);
            next = next.add(size);
        }
    }
    Ok(copies)
}

impl SisgArray {
    pub(crate) fn of<T>(values: &[T], dtype: i32) -> Self {
        Self { data: values.as_ptr().cast(), length: values.len(), dtype }
    }

    fn wrong_type<T>(&self, name: &str, wanted: &str) -> Result<T> {
        Err(bad_argument(format!("{name} has dtype {}, but must be {wanted}", self.dtype)))
    }

    pub(crate) fn is_absent(&self) -> bool {
        self.dtype == SISG_NONE && self.length == 0
    }

    /// This array as an input, which messages call `name`.
    ///
    /// Its members must describe memory that stays unchanged for `'a`.
    pub(crate) unsafe fn lent<'a>(self, name: &'static str) -> Lent<'a> {
        Lent { array: self, name, loan: PhantomData }
    }

    /// Whether two arrays of floating-point numbers share memory.
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        let span = |array: &Self| {
            let width = if array.dtype == SISG_FLOAT32 { 4 } else { 8 };
            array.data.addr()..array.data.addr().saturating_add(array.length.saturating_mul(width))
        };
        span(self).start.max(span(other).start) < span(self).end.min(span(other).end)
    }

    /// This array as room for a result, which must not overlap `input`.
    pub(crate) unsafe fn output<'a>(&self, input: &Self) -> Result<RealsMut<'a>> {
        if self.overlaps(input) {
            return Err(bad_argument("the output overlaps the field's values"));
        }
        let data = self.data.cast_mut();
        // SAFETY: the caller of the ABI gives room for `length` numbers of this type, and the input lies elsewhere.
        unsafe {
            match self.dtype {
                SISG_FLOAT32 => slice_mut(data.cast(), self.length, "output").map(RealsMut::F32),
                SISG_FLOAT64 => slice_mut(data.cast(), self.length, "output").map(RealsMut::F64),
                _ => self.wrong_type("output", "SISG_FLOAT32 or SISG_FLOAT64"),
            }
        }
    }
}

/// An array that the caller has lent for `'a`, and that is therefore safe to read.
#[derive(Clone, Copy)]
pub(crate) struct Lent<'a> {
    array: SisgArray,
    name: &'static str,
    loan: PhantomData<&'a [u8]>,
}

/// A type of number, and its code in `dtype`.
trait Number {
    const DTYPE: i32;
}

impl Number for f32 {
    const DTYPE: i32 = SISG_FLOAT32;
}

impl Number for f64 {
    const DTYPE: i32 = SISG_FLOAT64;
}

impl Number for i32 {
    const DTYPE: i32 = SISG_INT32;
}

impl Number for i64 {
    const DTYPE: i32 = SISG_INT64;
}

impl Number for u8 {
    const DTYPE: i32 = SISG_UINT8;
}

impl<'a> Lent<'a> {
    /// An absent array has no numbers. `wanted` names the right types, for the message.
    fn numbers<T: Number>(self, wanted: &str) -> Result<&'a [T]> {
        if self.array.dtype != T::DTYPE && !self.array.is_absent() {
            return self.array.wrong_type(self.name, wanted);
        }
        // SAFETY: `SisgArray::lent` vouches for the memory, and `T` is the type that it holds.
        unsafe { slice(self.array.data.cast(), self.array.length, self.name) }
    }

    /// `read` of this array, unless it is absent.
    pub fn optional<T>(self, read: fn(Self) -> Result<T>) -> Result<Option<T>> {
        (!self.array.is_absent()).then(|| read(self)).transpose()
    }

    pub fn reals(self) -> Result<Reals<'a>> {
        match self.array.dtype {
            SISG_FLOAT32 => self.numbers("SISG_FLOAT32").map(Reals::F32),
            _ => self.doubles().map(Reals::F64),
        }
    }

    pub fn doubles(self) -> Result<&'a [f64]> {
        self.numbers("floating point (SISG_FLOAT64)")
    }

    pub fn integers(self) -> Result<Integers<'a>> {
        match self.array.dtype {
            SISG_INT32 => self.numbers("SISG_INT32").map(Integers::I32),
            _ => self.numbers("SISG_INT32 or SISG_INT64").map(Integers::I64),
        }
    }

    pub fn bytes(self) -> Result<&'a [u8]> {
        self.numbers("SISG_UINT8")
    }
}
