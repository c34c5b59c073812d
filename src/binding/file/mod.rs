//! The `.cagebind` file: a fixed header, the contents in postcard's encoding, then the rows' bytes.
//!
//! `docs/file-format.md` gives the layout. A `Binding` keeps the rows' bytes as they are. The file
//! does not hold the blocks that deformation reads. `Deformer::new` packs those for each mesh, so
//! their layout can change without a new version of the format.
//!
//! # Earlier versions
//!
//! Version 2 differs only in having no dense rows and no 3D biharmonic coordinates.
//!
//! A version 1 file has no "row of each vertex" field, and nothing follows its contents. The
//! contents end with two lists. The first has a `(u32, f32, f32)` for each vertex, which gives the
//! end of its entries and its two steps. The second holds the entries, each as
//! `(u16, i16, [i16; 3])`. Loading converts such a file, and saving writes version 3.
//!
//! Solver versions 1 and 2 kept fins and hand-closed ends as handles, and welded some touching
//! walls. If such a file's cage needs repair, only the edges between vertices that are handles both
//! in the file and today are compared. The file keeps the weights that it was baked with.

mod header;
mod stored_cage;
#[cfg(test)]
mod tests;
mod version_1;

use std::borrow::Cow;
use std::io::{self, Write};

use postcard::ser_flavors::Size;
use serde::de::DeserializeOwned;

#[cfg(any(test, feature = "plugin"))]
pub(crate) use self::header::FORMAT_VERSION;
pub(crate) use self::header::Seal;
use self::header::{BINDING, HEADER_SIZE};
pub(crate) use self::stored_cage::StoredCage;
use super::entries::CONTROL_LIMIT;
use super::{Binding, BindingError, Contents, VERTEX_LIMIT, WEIGHT_LIMIT};

const MALFORMED_WEIGHTS: BindingError = BindingError::Corrupt("its weights are malformed");

impl Binding {
    /// The contents of a `.cagebind` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&*self.preface(), self.0.weights.rows.bytes()].concat()
    }

    /// Writes what [`to_bytes`](Self::to_bytes) returns, without a second copy of the weights.
    pub fn write_to(&self, mut out: impl Write) -> io::Result<()> {
        out.write_all(&self.preface())?;
        out.write_all(self.0.weights.rows.bytes())
    }

    /// The length of [`to_bytes`](Self::to_bytes).
    pub fn file_size(&self) -> usize {
        let contents = postcard::serialize_with_flavor(&self.0, Size::default());
        HEADER_SIZE + contents.expect("counting cannot fail") + self.0.weights.rows.bytes().len()
    }

    /// Reads a `.cagebind` file, checking all of it.
    ///
    /// `Binding::try_from` does the same with a `Vec<u8>`, whose memory it keeps.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BindingError> {
        Self::read(Cow::Borrowed(bytes))
    }

    /// All of the file but the rows' bytes.
    fn preface(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(HEADER_SIZE + 32 * self.vertex_count());
        bytes.resize(HEADER_SIZE, 0);
        postcard::to_io(&self.0, &mut bytes).expect("plain data can always be written to memory");
        let parts = [&bytes[HEADER_SIZE..], self.0.weights.rows.bytes()];
        let header = BINDING.header(&parts);
        bytes[..HEADER_SIZE].copy_from_slice(&header);
        bytes
    }

    fn read(file: Cow<[u8]>) -> Result<Self, BindingError> {
        let (contents, bytes) = match BINDING.open(&file)? {
            (1, body) => version_1::migrate(body)?,
            (_, body) => {
                let (contents, rows) = decode::<Contents>(body)?;
                let preface = ..file.len() - rows.len();
                let mut bytes = file.into_owned();
                bytes.drain(preface);
                (contents, bytes)
            }
        };
        contents.checked(bytes).map(Self)
    }
}

impl TryFrom<Vec<u8>> for Binding {
    type Error = BindingError;

    fn try_from(bytes: Vec<u8>) -> Result<Self, BindingError> {
        Self::read(Cow::Owned(bytes))
    }
}

/// A value, and the bytes after it.
fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, &[u8]), BindingError> {
    postcard::take_from_bytes(bytes)
        .map_err(|_| BindingError::Corrupt("its contents cannot be decoded"))
}

impl Contents {
    /// Anyone can write a checksum, so every index is checked before a kernel trusts it.
    fn checked(mut self, row_bytes: Vec<u8>) -> Result<Self, BindingError> {
        let controls = (self.rig.is_valid().then(|| self.rig.rest_controls().len()))
            .filter(|&count| count <= CONTROL_LIMIT)
            .ok_or(BindingError::Corrupt("its cage is malformed"))?;
        let vertex_count = self.points.len();
        let mut numbers = self.points.as_flattened().iter();
        if !(1..=VERTEX_LIMIT).contains(&vertex_count)
            || !numbers.all(|number| number.is_finite())
            || !self.origin.is_finite()
        {
            return Err(BindingError::Corrupt("its vertices are malformed"));
        }
        let weights = &mut self.weights;
        (weights.rows.attach(row_bytes, controls)).ok_or(MALFORMED_WEIGHTS)?;
        if weights.row_of_vertex.len() != vertex_count
            || !are_below(&weights.row_of_vertex, weights.rows.len())
            || weights.count() > WEIGHT_LIMIT
        {
            return Err(MALFORMED_WEIGHTS);
        }
        if !are_below(&self.outside, vertex_count) {
            let cause = "its list of outside vertices is malformed";
            return Err(BindingError::Corrupt(cause));
        }
        Ok(self)
    }
}

fn are_below(indices: &[u32], count: usize) -> bool {
    indices.iter().all(|&index| (index as usize) < count)
}
