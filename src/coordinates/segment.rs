//! Integrals of the 2D harmonic and biharmonic fundamental solutions along a straight segment.
//!
//! They are G = -ln r / 2π and H = -r² (ln r - 1) / 8π, whose Laplacian is G.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::unit_cage::Graded;

/// In the plane z = 0, with the inside on its left.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub(super) start: DVec3,
    pub(super) tangent: DVec3,
    /// Outward.
    pub(super) normal: DVec3,
    pub(super) length: f64,
}

impl Segment {
    pub(super) fn new(start: DVec3, end: DVec3) -> Self {
        let tangent = (end - start).normalize_or(DVec3::X);
        Self {
            start,
            tangent,
            normal: tangent.cross(DVec3::Z),
            length: start.distance(end).max(1e-100),
        }
    }

    /// The point this share of the way along.
    pub(super) fn at(&self, share: f64) -> DVec3 {
        self.start + self.tangent * (self.length * share)
    }

    /// A point on the segment counts as just inside it.
    pub(super) fn seen_from(&self, point: DVec3) -> View<'_> {
        const ON_IT: f64 = 1e-14;
        let offset = self.start - point;
        let height = offset.dot(self.normal);
        let height = if height.abs() < ON_IT { ON_IT } else { height };
        let first = offset.dot(self.tangent);
        let ends = [first, first + self.length];
        View {
            segment: self,
            height,
            ends,
            logs: ends.map(|end| (end * end + height * height).ln() / 2.0),
            angle: (height * self.length).atan2(ends[0] * ends[1] + height * height),
        }
    }
}

/// A segment as one point sees it. Gradients are with respect to that point.
pub(super) struct View<'a> {
    segment: &'a Segment,
    /// From the point to the segment's line, along the normal.
    height: f64,
    /// From the point to each end, along the tangent.
    ends: [f64; 2],
    /// Of the distance to each end.
    logs: [f64; 2],
    angle: f64,
}

impl View<'_> {
    /// The integral of G.
    pub(super) fn single_layer(&self) -> Graded {
        let ([s0, s1], [l0, l1], segment) = (self.ends, self.logs, self.segment);
        Graded {
            value: (s0 * l0 - s1 * l1 + segment.length - self.height * self.angle) / TAU,
            gradient: (segment.tangent * (l1 - l0) + segment.normal * self.angle) / TAU,
        }
    }

    /// The integral of -∂G/∂n times each end's hat function. The gradients leave out terms that
    /// cancel between neighbours in a closed outline.
    pub(super) fn double_layer(&self) -> [Graded; 2] {
        let ([l0, l1], length) = (self.logs, self.segment.length);
        let value = (self.height * (l1 - l0) - self.ends[0] * self.angle) / (TAU * length);
        let gradient = DVec3::Z.cross(self.single_layer().gradient) / length;
        let start = Graded {
            value: self.angle / TAU - value,
            gradient: -gradient,
        };
        [start, Graded { value, gradient }]
    }

    /// The integrals of -∂H/∂n and of H: what a constant Laplacian, and a constant normal
    /// derivative of it, add to a biharmonic function.
    pub(super) fn biharmonic_layers(&self) -> [Graded; 2] {
        let (h, segment, single) = (self.height, self.segment, self.single_layer());
        let across = -single.value / 2.0 - segment.length / (8.0 * PI);
        let laplacian = Graded {
            value: h * across,
            gradient: -segment.normal * across - single.gradient * (h / 2.0),
        };
        let [[primitive0, kernel0], [primitive1, kernel1]] = [0, 1].map(|end| {
            let (s, log) = (self.ends[end], self.logs[end] - 1.0);
            let primitive = s * (s * s * (log / 3.0 - 1.0 / 9.0) + h * h * (log - 2.0 / 3.0));
            [primitive, (s * s + h * h) * log]
        });
        let flux = Graded {
            value: (primitive0 - primitive1 - 2.0 / 3.0 * h.powi(3) * self.angle) / (8.0 * PI),
            gradient: segment.tangent * ((kernel1 - kernel0) / (8.0 * PI))
                + segment.normal * laplacian.value,
        };
        [laplacian, flux]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn segment() -> Segment {
        Segment::new(DVec3::new(0.1, -0.2, 0.0), DVec3::new(0.4, 0.3, 0.0))
    }

    fn points() -> [DVec3; 4] {
        let beside = |x, y| DVec3::new(x, y, 0.0);
        let in_line = segment().at(1.5);
        [
            beside(0.0, 0.2),
            beside(0.5, 0.0),
            beside(-2.0, 1.0),
            in_line,
        ]
    }

    #[test]
    fn closed_forms_match_quadrature() {
        const STEPS: u32 = 20_000;
        let segment = segment();
        for point in points() {
            let mut sums = [0.0; 5];
            for step in 0..STEPS {
                let share = (f64::from(step) + 0.5) / f64::from(STEPS);
                let offset = segment.at(share) - point;
                let (r, h) = (offset.length(), offset.dot(segment.normal));
                let kernels = [
                    -r.ln() / TAU,
                    (1.0 - share) * h / (TAU * r * r),
                    share * h / (TAU * r * r),
                    h * (2.0 * r.ln() - 1.0) / (8.0 * PI),
                    -r * r * (r.ln() - 1.0) / (8.0 * PI),
                ];
                for (sum, kernel) in sums.iter_mut().zip(kernels) {
                    *sum += kernel * segment.length / f64::from(STEPS);
                }
            }
            let view = segment.seen_from(point);
            let ([start, end], [laplacian, flux]) = (view.double_layer(), view.biharmonic_layers());
            let closed = [view.single_layer(), start, end, laplacian, flux];
            for (found, sum) in closed.iter().zip(sums) {
                assert!((found.value - sum).abs() < 1e-9, "{found:?} against {sum}");
            }
        }
    }
}
