use glam::DVec3;

/// Ear clipping is cubic at worst, so larger polygons are split as fans. A higher limit splits more
/// concave polygons truly, and lets one face take longer.
const MOST_CORNERS_TO_CLIP: usize = 512;

/// Splits a polygon, which may be concave, into triangles of its corner numbers.
pub(super) fn triangulate(
    corners: usize,
    position: impl Fn(usize) -> DVec3,
    mut emit: impl FnMut([usize; 3]),
) {
    if corners == 3 {
        return emit([0, 1, 2]);
    }
    let mut ring: Vec<usize> = (0..corners).collect();
    if (4..=MOST_CORNERS_TO_CLIP).contains(&corners) {
        let points: Vec<DVec3> = (0..corners).map(|i| position(i) - position(0)).collect();
        let normal: DVec3 = points.windows(2).map(|pair| pair[0].cross(pair[1])).sum();
        let turn = |a: usize, b: usize, c: usize| {
            let ab = points[b] - points[a];
            let ac = points[c] - points[a];
            ab.cross(ac).dot(normal)
        };
        while ring.len() > 3 {
            let around = |i: usize| [i, i + 1, i + 2].map(|j| ring[j % ring.len()]);
            let is_ear = |[a, b, c]: [usize; 3]| {
                let blocks = |&p: &usize| {
                    ![a, b, c].iter().any(|&corner| points[corner] == points[p])
                        && turn(a, b, p).min(turn(b, c, p)).min(turn(c, a, p)) >= 0.0
                };
                turn(a, b, c) > 0.0 && !ring.iter().any(blocks)
            };
            let Some(ear) = (0..ring.len()).find(|&i| is_ear(around(i))) else {
                break;
            };
            emit(around(ear));
            ring.remove((ear + 1) % ring.len());
        }
    }
    for i in 2..ring.len() {
        emit([ring[0], ring[i - 1], ring[i]]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_concave_polygon_is_covered_once_from_any_starting_corner() {
        let xs = [0, 1, 1, 2, 2, 3, 3, 0];
        let ys = [0, 0, 2, 2, 0, 0, 3, 3];
        for start in 0..8 {
            let position = |i: usize| {
                let i = (i + start) % 8;
                DVec3::new(xs[i].into(), ys[i].into(), 5.0)
            };
            let mut area = 0.0;
            triangulate(8, position, |triangle| {
                let [a, b, c] = triangle.map(position);
                area += (b - a).cross(c - a).length() / 2.0;
            });
            assert_eq!(area, 7.0);
        }
    }
}
