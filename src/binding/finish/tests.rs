use glam::DVec3;

use crate::binding::{BakeSettings, Binding, Method, Quality};
use crate::cage::fixtures;

#[test]
fn pruning_shortens_rows_and_changes_no_weight_by_more_than_its_allowance() {
    // Slivers at the poles, where a few large weights must make up for many small ones.
    let cage = fixtures::sphere(7, 40);
    let mut points = fixtures::points_inside(&cage, 150, 3);
    points.extend(cage.positions().iter().step_by(3).map(|&at| at * 0.97));
    for method in [Method::Harmonic, Method::MeanValue, Method::Green] {
        for (quality, allowance) in [(Quality::Draft, 1.4e-2), (Quality::Standard, 2.5e-3)] {
            let settings = BakeSettings::default()
                .with_method(method)
                .with_quality(quality);
            let [whole, pruned] = [false, true].map(|prunes| {
                Binding::bake(&cage, &points, &settings.with_pruning(prunes)).unwrap()
            });
            assert!(pruned.file_size() < whole.file_size());
            for vertex in 0..points.len() {
                let change = pruned.largest_difference(&whole, vertex);
                assert!(change < allowance + 1e-4, "{method} {quality}: {change}");
            }
        }
    }
}

#[test]
fn a_row_does_not_depend_on_the_rows_beside_it() {
    let cage = fixtures::two_legs(0.2);
    let points = fixtures::points_inside(&cage, 41, 3);
    let settings = BakeSettings::default().with_method(Method::MeanValue);
    let few: Vec<DVec3> = points.iter().step_by(3).copied().collect();
    let [all, few] = [&points, &few].map(|points| Binding::bake(&cage, points, &settings).unwrap());
    for vertex in 0..few.vertex_count() {
        assert!(few.weights(vertex).eq(all.weights(3 * vertex)));
    }
}
