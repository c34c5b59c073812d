//! The `.cagefield` file: a header, the layout in postcard's encoding, then a whole `.cagebind`.
//!
//! The layout has these parts, in order:
//!
//! - The origin and the step, each a `[f64; 3]`: the lowest corner of the box round the cage, and
//!   the size of a cell in that box.
//! - The core and the layers, each a `[u32; 3]`: cells in the box along each axis, and layers of
//!   doubling thickness on each side. Both are 0 along z in 2D.
//! - The distance from each node to the cage, negative inside, as a `Vec<f32>`. Nodes run along x
//!   first.
//! - The slack, an `f32`: the distance at which the fade starts.
//! - How many limbs each node has weights for, up to 8, as a `Vec<u8>`.
//! - The ramps, a `Vec<[f32; 4]>`: for each pair of a node's limbs, a linear function that rises
//!   from 0 in the earlier to 1 in the later.
//!
//! The binding has a vertex for each limb of each node, in order. A field may have up to 1,048,576
//! nodes and 16 million weights. Another kind of file gives `NotAField`, and a field that is given
//! to an ordinary mesh gives `IsAField`.

use std::path::Path;

use super::layout::Layout;
use super::{CageField, WEIGHT_LIMIT};
use crate::binding::{Binding, BindingError, Seal};

const SEAL: Seal = Seal {
    magic: b"CAGEFELD",
    version: 1,
};

impl CageField {
    /// Whether the bytes start as a `.cagefield` file does.
    pub fn is_file(bytes: &[u8]) -> bool {
        bytes.starts_with(SEAL.magic)
    }

    /// Whether a file is meant as a field. Its name decides if its start is damaged.
    #[doc(hidden)]
    pub fn is_meant(name: &Path, bytes: &[u8]) -> bool {
        let is_named = (name.extension()).is_some_and(|end| end.eq_ignore_ascii_case("cagefield"));
        Self::is_file(bytes) || is_named && !bytes.starts_with(b"CAGEBIND")
    }

    /// The contents of a `.cagefield` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let layout = postcard::to_stdvec(&self.layout).expect("plain data can always be written");
        let parts = [&layout[..], &self.binding.to_bytes()];
        [&SEAL.header(&parts)[..], parts[0], parts[1]].concat()
    }

    /// Reads a `.cagefield` file, checking all of it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BindingError> {
        let (_, body) = SEAL.open(bytes).map_err(|error| match error {
            BindingError::NotABinding => BindingError::NotAField,
            other => other,
        })?;
        let malformed = BindingError::Corrupt("its grid is malformed");
        let (layout, binding) =
            postcard::take_from_bytes::<Layout>(body).or(Err(malformed.clone()))?;
        let binding = Binding::from_bytes(binding)?;
        if !layout.is_valid(binding.vertex_count()) || binding.weight_count() > WEIGHT_LIMIT {
            return Err(malformed);
        }
        Self::new(layout, binding)
    }
}
