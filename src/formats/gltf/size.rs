use super::error::GltfError;
use crate::formats::limits::MOST_ELEMENTS;
use crate::memory::can_spare;

/// Refuses more vertices or triangles than the limit or the memory allows.
pub(super) fn check_size(elements: usize) -> Result<(), GltfError> {
    /// About what a vertex takes while it is read.
    const ELEMENT_SIZE: usize = 64;
    /// Fewer are read without a look at the memory that is left. Raising it saves those looks,
    /// and risks running out of memory with no message.
    const FEW: usize = 100_000;
    if elements > MOST_ELEMENTS {
        let limit = MOST_ELEMENTS;
        Err(GltfError::TooLarge { limit })
    } else if elements > FEW && !can_spare(elements * ELEMENT_SIZE) {
        Err(GltfError::OutOfMemory)
    } else {
        Ok(())
    }
}
