//! Farthest-point sampling, and k-means clustering that starts from it.
//!
//! See Gonzalez, "Clustering to Minimize the Maximum Intercluster Distance" (1985), and Lloyd,
//! "Least Squares Quantization in PCM" (1982). No random numbers are used, so a model always gives
//! the same clusters.

use glam::Vec3A;

use crate::slices;

/// Farthest points lie on the outside, and this many of Lloyd's iterations even the clusters out.
const LLOYD_ITERATIONS: usize = 2;

/// The indices of up to `count` of the points, each the farthest from those before it, until all
/// are within `spacing` of one. The first point is always chosen.
pub(crate) async fn farthest_points(points: &[Vec3A], count: usize, spacing: f32) -> Vec<usize> {
    let mut chosen = Vec::new();
    // For each point, the square of its distance to the nearest chosen one.
    let mut distances = vec![f32::INFINITY; points.len()];
    let mut next = (!points.is_empty()).then_some(0);
    while let Some(seed) = next.take().filter(|_| chosen.len() < count) {
        chosen.push(seed);
        slices::pause().await;
        let mut farthest = spacing * spacing;
        for (index, (distance, point)) in distances.iter_mut().zip(points).enumerate() {
            *distance = distance.min(point.distance_squared(points[seed]));
            if *distance > farthest {
                farthest = *distance;
                next = Some(index);
            }
        }
    }
    chosen
}

/// The index of the nearest of some points.
pub(crate) fn nearest(among: impl Iterator<Item = Vec3A>, to: Vec3A) -> usize {
    let distances = among.map(|point| point.distance_squared(to)).enumerate();
    let best = distances.min_by(|a, b| a.1.total_cmp(&b.1));
    best.map_or(0, |(index, _)| index)
}

pub(crate) fn centroid(points: &[Vec3A], members: &[usize]) -> Vec3A {
    members.iter().map(|&at| points[at]).sum::<Vec3A>() / members.len() as f32
}

/// The members of up to `count` clusters. The centres are fitted to the first `fitted` of the
/// points, and then every point joins its nearest.
pub(crate) async fn k_means(points: &[Vec3A], fitted: usize, count: usize) -> Vec<Vec<usize>> {
    let seeds = farthest_points(&points[..fitted], count, 0.0).await;
    let mut centres: Vec<Vec3A> = seeds.into_iter().map(|seed| points[seed]).collect();
    for _ in 0..LLOYD_ITERATIONS {
        let clusters = assign(&centres, &points[..fitted]).await;
        centres = Vec::from_iter(clusters.iter().map(|members| centroid(points, members)));
    }
    assign(&centres, points).await
}

/// Groups the points by their nearest centre, and drops the groups that are empty.
async fn assign(centres: &[Vec3A], points: &[Vec3A]) -> Vec<Vec<usize>> {
    let mut clusters = vec![Vec::new(); centres.len()];
    let homes = slices::map_small(points, |&point| nearest(centres.iter().copied(), point)).await;
    for (index, home) in homes.into_iter().enumerate() {
        clusters[home].push(index);
    }
    clusters.retain(|members| !members.is_empty());
    clusters
}
