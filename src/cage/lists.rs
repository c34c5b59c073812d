//! Small operations on lists of vertices and edges.

/// The items at some indices, such as the corners of a triangle.
#[inline]
pub(crate) fn pick<T: Copy, const N: usize>(items: &[T], indices: [u32; N]) -> [T; N] {
    std::array::from_fn(|i| items[indices[i] as usize])
}

/// The sides of a polygon, in its direction.
pub(crate) fn sides<T: Copy>(corners: &[T]) -> impl Iterator<Item = [T; 2]> + Clone {
    (0..corners.len()).map(|side| [corners[side], corners[(side + 1) % corners.len()]])
}

/// The same key for both directions of an edge.
pub(crate) fn undirected([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// Each item once, in rising order.
pub(crate) fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}
