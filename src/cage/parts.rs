/// What a cage is made of once repaired. Every index is a handle.
#[derive(Clone, Debug, Default)]
pub(super) struct Parts {
    /// The closed surface of a 3D cage, wound outward.
    pub(super) faces: Vec<Vec<u32>>,
    /// The closed outline of a 2D cage, with the inside on the left.
    pub(super) outline: Vec<[u32; 2]>,
}

/// The sides of a polygon, in its direction.
pub(super) fn sides<T: Copy>(corners: &[T]) -> impl Iterator<Item = [T; 2]> + Clone {
    (0..corners.len()).map(|side| [corners[side], corners[(side + 1) % corners.len()]])
}

/// The same key for both directions of an edge.
pub(super) fn undirected([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}
