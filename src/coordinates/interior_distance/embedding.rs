//! Shortest ways through the cage between its handles, and points that lie those distances apart.

use nalgebra::DMatrix;

use crate::cage::Cage;
use crate::coordinates::dense::Matrix;
use crate::coordinates::{BakeError, Progress};
use crate::slices;

/// The dot products of the embedded handles, at unit size, by classical multidimensional scaling.
pub(super) async fn gram_matrix(cage: &Cage, progress: &Progress) -> Result<Matrix, BakeError> {
    let lengths = path_lengths(cage, &progress.stage(0.0, 0.5)).await?;
    let count = lengths.height();
    let mean_square = |row: usize| lengths[row].iter().map(|l| l * l).sum::<f64>() / count as f64;
    let means: Vec<f64> = (0..count).map(mean_square).collect();
    let mean = means.iter().sum::<f64>() / count as f64;
    let eigen = DMatrix::from_fn(count, count, |i, j| {
        (means[i] + means[j] - mean - lengths[i][j].powi(2)) / 2.0
    })
    .symmetric_eigen();
    progress.check()?;
    // No Euclidean space holds path lengths exactly: negative eigenvalues are what does not fit.
    let kept = Vec::from_iter((0..count).filter(|&axis| eigen.eigenvalues[axis] > 0.0));
    let mut axes = Matrix::zeros(kept.len(), count);
    for (row, axis) in kept.into_iter().enumerate() {
        let length = eigen.eigenvalues[axis].sqrt();
        for (handle, value) in axes[row].iter_mut().enumerate() {
            *value = eigen.eigenvectors[(handle, axis)] * length;
        }
    }
    Ok(axes.transposed().times(&axes))
}

/// Between every two handles, by straight steps from handle to handle that stay in the cage.
pub(super) async fn path_lengths(cage: &Cage, progress: &Progress) -> Result<Matrix, BakeError> {
    let handles = cage.handles();
    let count = handles.len();
    let place = |slot: usize| cage.positions()[handles[slot] as usize];
    let straight = |i: usize, j: usize| place(i).distance(place(j)) / cage.diagonal();
    let mut lengths = Matrix::zeros(count, count);
    let steps = progress.steps(2 * count);
    cage.prepare_walls().await;
    let rows = slices::map(lengths.bands(1), |(i, row)| {
        progress.check()?;
        for (j, length) in row[..i].iter_mut().enumerate() {
            let open = cage.holds_segment(place(i), place(j));
            *length = if open { straight(i, j) } else { f64::INFINITY };
        }
        steps.advance()
    });
    rows.await.into_iter().collect::<Result<(), _>>()?;
    for edge in cage.edges() {
        if let [Ok(a), Ok(b)] = edge.map(|end| handles.binary_search(&end)) {
            lengths[a.max(b)][a.min(b)] = straight(a, b);
        }
    }
    for i in 0..count {
        for j in 0..i {
            lengths[j][i] = lengths[i][j];
        }
    }
    for via in 0..count {
        let onward = lengths[via].to_vec();
        for (from, &first) in onward.iter().enumerate() {
            for (length, &second) in lengths[from].iter_mut().zip(&onward) {
                *length = length.min(first + second);
            }
        }
        steps.advance()?;
        slices::pause().await;
    }
    // Separate shells count as farther apart than any two handles of one.
    let all = (0..count).flat_map(|i| &lengths[i]);
    let finite = all.filter(|length| length.is_finite());
    let longest = finite.fold(0.0, |longest, &length| length.max(longest));
    for i in 0..count {
        for (j, length) in lengths[i].iter_mut().enumerate() {
            *length = length.min(2.0 * longest + straight(i, j));
        }
    }
    Ok(lengths)
}
