//! The orbiting camera, and the map between the screen and the cage's space.
//!
//! Screen positions are in egui's points. A 2D document is seen from straight ahead.

use glam::{DQuat, DVec2, DVec3, EulerRot};

/// The window's vertical field of view, in radians. A wider one gives more sense of depth, and
/// distorts more.
pub(super) const FIELD_OF_VIEW: f64 = 0.6;

/// Radians for each point that the pointer moves. More turns faster, and less precisely.
const ORBIT_SPEED: f64 = 0.008;

/// How much of the free area a framed model fills. More leaves less room to pose it.
const FILL: f64 = 0.85;

pub(super) struct View {
    target: DVec3,
    /// Yaw and pitch.
    angles: DVec2,
    distance: f64,
    /// The distance when the view was last framed, which bounds the zoom.
    framed_distance: f64,
    pub is_flat: bool,
    pub window: DVec2,
    /// The middle and the size of the area that the panels leave free.
    pub centre: DVec2,
    pub size: DVec2,
}

impl Default for View {
    fn default() -> Self {
        Self {
            target: DVec3::ZERO,
            angles: DVec2::new(0.5, -0.25),
            distance: 4.0,
            framed_distance: 4.0,
            is_flat: false,
            window: DVec2::ONE,
            centre: DVec2::splat(0.5),
            size: DVec2::ONE,
        }
    }
}

impl View {
    pub(super) fn rotation(&self) -> DQuat {
        if self.is_flat {
            DQuat::IDENTITY
        } else {
            DQuat::from_euler(EulerRot::YXZ, self.angles.x, self.angles.y, 0.0)
        }
    }

    pub(super) fn distance(&self) -> f64 {
        self.distance
    }

    pub(super) fn eye(&self) -> DVec3 {
        self.target + self.rotation() * DVec3::Z * self.distance
    }

    /// How near the eye things are cut off.
    pub(super) fn near(&self) -> f64 {
        0.01 * self.distance
    }

    fn focal_length(&self) -> f64 {
        0.5 * self.window.y / (0.5 * FIELD_OF_VIEW).tan()
    }

    /// Maps points to the screen, or to `None` if they are behind the eye.
    pub(super) fn projector(&self) -> impl Fn(DVec3) -> Option<DVec2> + use<> {
        let eye = self.eye();
        let to_view = self.rotation().inverse();
        let centre = self.centre;
        let focal_length = self.focal_length();
        let near = self.near();
        move |point| {
            let seen = to_view * (point - eye);
            (-seen.z > near).then(|| centre + DVec2::new(seen.x, -seen.y) * focal_length / -seen.z)
        }
    }

    /// The point under `screen` on the plane through `anchor` that faces the eye.
    pub(super) fn on_plane(&self, screen: DVec2, anchor: DVec3) -> DVec3 {
        let seen = self.rotation().inverse() * (anchor - self.eye());
        let wanted = (screen - self.centre) * -seen.z / self.focal_length();
        anchor + self.rotation() * DVec3::new(wanted.x - seen.x, -wanted.y - seen.y, 0.0)
    }

    /// The ends of a segment from the eye, through `screen`, to beyond anything framed.
    pub(super) fn ray(&self, screen: DVec2) -> [DVec3; 2] {
        let direction = (self.on_plane(screen, self.target) - self.eye()).normalize();
        let length = 4.0 * (self.distance + self.framed_distance);
        [self.eye(), self.eye() + direction * length]
    }

    /// Both are in radians, and at 0 the eye is on the side of +Z, which a glTF model faces.
    pub(super) fn look_from(&mut self, yaw: f64, pitch: f64) {
        self.angles = DVec2::new(yaw, pitch);
    }

    pub(super) fn orbit(&mut self, by: DVec2) {
        self.angles -= by * ORBIT_SPEED;
        self.angles.y = self.angles.y.clamp(-1.57, 1.57);
    }

    pub(super) fn pan(&mut self, from: DVec2, to: DVec2) {
        self.target += self.on_plane(from, self.target) - self.on_plane(to, self.target);
    }

    /// Magnifies by `factor`, keeping what is under `screen` there.
    pub(super) fn zoom(&mut self, factor: f64, screen: DVec2) {
        let fixed = self.on_plane(screen, self.target);
        let framed = self.framed_distance;
        let distance = (self.distance / factor).clamp(1e-4 * framed, 1e2 * framed);
        self.target = fixed + (self.target - fixed) * (distance / self.distance);
        self.distance = distance;
    }

    /// Fits `points` in the free area; if there are none, a square from -1 to 1.
    pub(super) fn frame(&mut self, points: &[DVec3]) {
        let blank = [DVec3::new(-1.0, -1.0, 0.0), DVec3::new(1.0, 1.0, 0.0)];
        let points = if points.is_empty() { &blank } else { points };
        let (min, max) = crate::cage::bounds_of(points.iter().copied());
        self.target = min.midpoint(max);
        if self.is_flat {
            self.target.z = 0.0;
        }
        let slope = 0.5 * FILL * self.size.max(DVec2::ONE) / self.focal_length();
        let to_view = self.rotation().inverse();
        let distances = points.iter().map(|&point| {
            let seen = to_view * (point - self.target);
            seen.z + (seen.truncate().abs() / slope).max_element()
        });
        let distance = distances.fold(0.0, f64::max);
        self.distance = if distance.is_normal() { distance } else { 1.0 };
        self.framed_distance = self.distance;
    }
}
