//! Triangles that cover the visible part of a picture.

mod contour;
mod mask;
#[cfg(test)]
mod tests;

use glam::DVec2;

use crate::cage::Bvh;
use crate::fill::Fill;
use mask::Mask;

/// Mask cells along a triangle's edge. More follow the picture more closely, and take longer.
const SPACING: f64 = 12.0;
/// How far inner points keep from the rim, in edges. Less makes slivers there, and more long edges.
const RIM_ROOM: f64 = 0.55;
/// The shares of the mask's margin that simplifying may use, in the order tried. More saves corners,
/// but simplified contours may cross each other, and exact ones never do.
const SLACKS: [f64; 4] = [0.9, 0.6, 0.4, 0.0];

/// Why a picture has no outline.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OutlineError {
    /// The alpha values do not fill a whole number of rows.
    #[error("{length} alpha values do not make rows of {width}; give one value a pixel")]
    Size {
        /// How many there are.
        length: usize,
        /// The width that was given.
        width: usize,
    },
    /// No pixel is above the threshold.
    #[error("no pixel's alpha is above {threshold}; check the picture, or lower the threshold")]
    Transparent {
        /// The threshold.
        threshold: u8,
    },
    /// The image's pixels cannot be read.
    #[error(
        "the image's pixels cannot be read ({0}); use an uncompressed 2D image with `RenderAssetUsages::MAIN_WORLD`"
    )]
    Unreadable(String),
}

/// How closely an [`Outline`] follows its picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutlineSettings {
    resolution: u32,
    threshold: u8,
}

impl Default for OutlineSettings {
    fn default() -> Self {
        Self {
            resolution: 48,
            threshold: 0,
        }
    }
}

impl OutlineSettings {
    /// Sets how many triangle edges span the picture's longer side: 48 by default, from 2 to 128.
    #[must_use]
    pub fn with_resolution(self, edges: u32) -> Self {
        let resolution = edges.clamp(2, 128);
        Self { resolution, ..self }
    }

    /// Leaves out pixels whose alpha is no more than this, which is 0 by default.
    #[must_use]
    pub fn with_threshold(self, threshold: u8) -> Self {
        Self { threshold, ..self }
    }
}

/// Triangles of even size that cover every visible pixel of a picture, and little else.
///
/// Holes and separate parts are kept.
#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    uvs: Vec<DVec2>,
    triangles: Vec<[u32; 3]>,
}

impl Outline {
    /// Traces `alpha`, which holds rows of `width` pixels from the top down.
    pub fn trace(
        alpha: &[u8],
        width: usize,
        settings: &OutlineSettings,
    ) -> Result<Self, OutlineError> {
        let length = alpha.len();
        let threshold = settings.threshold;
        if width == 0 || !length.is_multiple_of(width) {
            return Err(OutlineError::Size { length, width });
        }
        let cells_across = SPACING * f64::from(settings.resolution);
        let mask = Mask::new(alpha, width, threshold, cells_across);
        let contours = contour::trace(&mask);
        let fitted = SLACKS.into_iter().find_map(|slack| {
            let tolerance = slack * mask::MARGIN as f64;
            let simplify = |corners: &Vec<_>| contour::simplify(corners, mask.size, tolerance);
            let loops = contours.iter().map(simplify).filter(|kept| kept.len() > 2);
            Self::fill(&Vec::from_iter(loops), &mask)
        });
        fitted.ok_or(OutlineError::Transparent { threshold })
    }

    /// The vertices, from (0, 0) at the picture's top left to (1, 1) at its bottom right.
    pub fn uvs(&self) -> &[DVec2] {
        &self.uvs
    }

    /// The triangles, anticlockwise as the picture is seen.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    /// `None` if there are no loops, or they cross or touch.
    fn fill(loops: &[Vec<DVec2>], mask: &Mask) -> Option<Self> {
        let mut points = Vec::new();
        let mut rim = Vec::new();
        let mut sides = Vec::new();
        for corners in loops {
            let first = points.len() as u32;
            for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                let steps = (from.distance(to) / SPACING).round().max(1.0);
                let along = |step: u32| from + (to - from) * (f64::from(step) / steps);
                points.extend((0..steps as u32).map(along));
                sides.push([from, to, to].map(|end| end.extend(0.0)));
            }
            let ring = first..points.len() as u32;
            rim.extend(ring.clone().zip(ring.cycle().skip(1)).map(<[u32; 2]>::from));
        }
        let sides = Bvh::from_triangles(sides);
        let size = mask.size.as_dvec2();
        points.extend(lattice(size).filter(|point| {
            let near_rim = || sides.closest_within(point.extend(0.0), RIM_ROOM * SPACING);
            mask.get(point.as_ivec2()) && near_rim().is_none()
        }));
        let fill = Fill::new(&points, &rim)?;
        Some(Self {
            uvs: fill.points().map(|point| point / size).collect(),
            // Rows run down, which reverses the winding.
            triangles: fill.triangles().map(|[a, b, c]| [a, c, b]).collect(),
        })
    }
}

/// The corners of equilateral triangles that tile a rectangle.
fn lattice(size: DVec2) -> impl Iterator<Item = DVec2> {
    let step = DVec2::new(1.0, 0.75_f64.sqrt()) * SPACING;
    let counts = (size / step).ceil().as_uvec2();
    (0..counts.y).flat_map(move |row| {
        (0..counts.x).map(move |column| {
            DVec2::new(f64::from(column) + f64::from(row % 2) / 2.0, f64::from(row)) * step
        })
    })
}
