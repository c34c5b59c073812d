//! Deals points into compact groups.

use crate::slices;
use glam::Vec3A;

/// Up to `count` of the points, each the furthest from those before it, until all are within `gap`
/// of one.
pub(super) async fn spread(points: &[Vec3A], count: usize, gap: f32) -> Vec<usize> {
    let (mut chosen, mut distances) = (Vec::new(), vec![f32::INFINITY; points.len()]);
    let mut next = (!points.is_empty()).then_some(0);
    while let Some(seed) = next.filter(|_| chosen.len() < count) {
        chosen.push(seed);
        slices::pause().await;
        let mut furthest = gap * gap;
        next = None;
        for (at, (distance, point)) in distances.iter_mut().zip(points).enumerate() {
            *distance = distance.min(point.distance_squared(points[seed]));
            if *distance > furthest {
                (furthest, next) = (*distance, Some(at));
            }
        }
    }
    chosen
}

/// The place of the nearest of some points.
pub(crate) fn nearest(among: impl Iterator<Item = Vec3A>, to: Vec3A) -> usize {
    let distances = among.map(|point| point.distance_squared(to)).enumerate();
    distances
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |best| best.0)
}

/// The members of up to `count` groups, whose places the first `leaders` of the points decide.
pub(super) async fn clusters(points: &[Vec3A], leaders: usize, count: usize) -> Vec<Vec<usize>> {
    let seeds = spread(&points[..leaders], count, 0.0).await;
    let deal = async |centres: &[Vec3A], points: &[Vec3A]| {
        let mut groups = vec![Vec::new(); centres.len()];
        for (at, &point) in points.iter().enumerate() {
            slices::pause_rarely().await;
            groups[nearest(centres.iter().copied(), point)].push(at);
        }
        groups.retain(|group| !group.is_empty());
        groups
    };
    let mut centres: Vec<Vec3A> = seeds.into_iter().map(|seed| points[seed]).collect();
    // The seeds lie on the outside, and this evens the groups out.
    for _ in 0..2 {
        let mean = |group: &Vec<usize>| {
            group.iter().map(|&at| points[at]).sum::<Vec3A>() / group.len() as f32
        };
        centres = deal(&centres, &points[..leaders])
            .await
            .iter()
            .map(mean)
            .collect();
    }
    deal(&centres, points).await
}
