//! The Laplace equation on a small weighted graph, by Cholesky factorisation in skyline form.

use glam::DVec2;

/// Fills the rows of `values` after the first `fixed`, each `width` long and zero on entry, so that
/// every one is the weighted mean of its neighbours.
pub(super) fn solve(
    points: &[DVec2],
    links: &[([u32; 2], f64)],
    fixed: usize,
    values: &mut [f64],
    width: usize,
) {
    // Sweeping along x, the polygon's long axis, keeps the rows short.
    let mut order: Vec<usize> = (fixed..points.len()).collect();
    order.sort_by(|&a, &b| points[a].x.total_cmp(&points[b].x));
    let mut rank = vec![None; points.len()];
    for (position, &point) in order.iter().enumerate() {
        rank[point] = Some(position);
    }

    // Entry `k` of row `i` is the matrix at column `i - k`.
    let mut rows = vec![vec![0.0]; order.len()];
    let mut solution = vec![0.0; order.len() * width];
    for &([a, b], weight) in links {
        for (from, to) in [(a as usize, b as usize), (b as usize, a as usize)] {
            let Some(row) = rank[from] else { continue };
            rows[row][0] += weight;
            let Some(column) = rank[to] else {
                // A fixed neighbour goes to the right-hand side.
                let known = &values[to * width..][..width];
                add_scaled(&mut solution[row * width..], known, weight);
                continue;
            };
            if column < row {
                let length = rows[row].len().max(row - column + 1);
                rows[row].resize(length, 0.0);
                rows[row][row - column] = -weight;
            }
        }
    }

    for index in 0..rows.len() {
        let (above, rest) = rows.split_at_mut(index);
        let row = &mut rest[0];
        let (solved, unknown) = solution.split_at_mut(index * width);
        let unknown = &mut unknown[..width];
        for back in (1..row.len()).rev() {
            let other = &above[index - back];
            row[back] = (row[back] - dot(&row[back + 1..], &other[1..])) / other[0];
            add_scaled(unknown, &solved[(index - back) * width..], -row[back]);
        }
        row[0] = (row[0] - dot(&row[1..], &row[1..])).max(1e-30).sqrt();
        unknown.iter_mut().for_each(|value| *value /= row[0]);
    }
    for (index, row) in rows.iter().enumerate().rev() {
        let (earlier, solved) = solution.split_at_mut(index * width);
        let solved = &mut solved[..width];
        solved.iter_mut().for_each(|value| *value /= row[0]);
        for (target, entry) in earlier.rchunks_exact_mut(width).zip(&row[1..]) {
            add_scaled(target, solved, -entry);
        }
        values[order[index] * width..][..width].copy_from_slice(solved);
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn add_scaled(target: &mut [f64], source: &[f64], scale: f64) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += source * scale;
    }
}
