//! Integrals of the 2D polyharmonic fundamental solutions along a straight segment.
//!
//! The first is G₁ = -ln r / 2π, and each is the Laplacian of the next: Gₖ₊₁ = -r²ᵏ (a ln r - b) / 2π.

use std::f64::consts::TAU;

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
    /// The integral of G₁.
    pub(super) fn single_layer(&self) -> Graded {
        let [s0, s1] = self.ends;
        let [l0, l1] = self.logs;
        Graded {
            value: (s0 * l0 - s1 * l1 + self.segment.length - self.height * self.angle) / TAU,
            gradient: (self.segment.tangent * (l1 - l0) + self.segment.normal * self.angle) / TAU,
        }
    }

    /// The integral of -∂G₁/∂n times each end's hat function. The gradients leave out terms that
    /// cancel between neighbours in a closed outline.
    pub(super) fn double_layer(&self) -> [Graded; 2] {
        let [l0, l1] = self.logs;
        let length = self.segment.length;
        let value = (self.height * (l1 - l0) - self.ends[0] * self.angle) / (TAU * length);
        let gradient = DVec3::Z.cross(self.single_layer().gradient) / length;
        let start = Graded {
            value: self.angle / TAU - value,
            gradient: -gradient,
        };
        [start, Graded { value, gradient }]
    }

    /// The integrals of -∂G₁/∂n, G₁, -∂G₂/∂n, G₂ and so on, up to an `order` of at most three.
    /// The first has no gradient.
    #[inline]
    pub(super) fn layers(&self, order: usize) -> [Graded; 6] {
        let h = self.height;
        let ends = self.ends;
        let logs = self.logs;
        let tangent = self.segment.tangent;
        let normal = self.segment.normal;
        let rise = |at_end: &dyn Fn(usize) -> f64| at_end(1) - at_end(0);
        let mut layers = [Graded::default(); 6];
        (layers[0].value, layers[1]) = (self.angle / TAU, self.single_layer());
        // The integrals of r²ᵏ and of r²ᵏ ln r, and r²ᵏ at the ends.
        let mut plain = self.segment.length;
        let mut logged = -TAU * layers[1].value;
        let mut powers = [1.0; 2];
        let mut a = 1.0;
        let mut b = 0.0;
        for step in 1..order {
            let k = step as f64;
            (a, b) = (a / (4.0 * k * k), (a / k + b) / (4.0 * k * k));
            // The kernel's slope over r, less its power of r, is `by_log * ln r + constant`.
            let by_log = -2.0 * k * a / TAU;
            let constant = (2.0 * k * b - a) / TAU;
            let slope = |end: usize| powers[end] * (by_log * logs[end] + constant);
            let across = layers[2 * step - 1].value - rise(&|end| ends[end] * slope(end));
            let double = Graded {
                value: -h * (by_log * logged + constant * plain),
                gradient: tangent * (h * rise(&slope)) + normal * across,
            };
            powers = [0, 1].map(|end| powers[end] * (ends[end] * ends[end] + h * h));
            let lower = h * h * plain;
            plain = (rise(&|end| ends[end] * powers[end]) + 2.0 * k * lower) / (2.0 * k + 1.0);
            let bounds = rise(&|end| ends[end] * powers[end] * logs[end]);
            logged = (bounds + 2.0 * k * h * h * logged - plain + lower) / (2.0 * k + 1.0);
            let kernel = |end: usize| powers[end] * (b - a * logs[end]) / TAU;
            layers[2 * step] = double;
            layers[2 * step + 1] = Graded {
                value: (b * plain - a * logged) / TAU,
                gradient: normal * double.value - tangent * rise(&kernel),
            };
        }
        layers
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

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
            let ([start, end], [_, _, laplacian, flux, ..]) = (view.double_layer(), view.layers(2));
            let closed = [view.single_layer(), start, end, laplacian, flux];
            for (found, sum) in closed.iter().zip(sums) {
                assert!((found.value - sum).abs() < 1e-9, "{found:?} against {sum}");
            }
        }
    }

    #[test]
    fn each_layer_is_the_laplacian_of_the_next_and_has_its_gradient() {
        const STEP: f64 = 1e-3;
        let layers = |point| segment().seen_from(point).layers(3);
        for point in points() {
            for layer in 2..6 {
                let (mut laplacian, here) = (0.0, layers(point)[layer]);
                for axis in [DVec3::X, DVec3::Y] {
                    let [before, after] =
                        [-STEP, STEP].map(|step| layers(point + axis * step)[layer].value);
                    laplacian += (before - 2.0 * here.value + after) / (STEP * STEP);
                    assert!(
                        ((after - before) / (2.0 * STEP) - here.gradient.dot(axis)).abs() < 1e-6
                    );
                }
                assert!((laplacian - layers(point)[layer - 2].value).abs() < 1e-6);
            }
        }
    }
}
