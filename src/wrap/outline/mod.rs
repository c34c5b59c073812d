//! Triangles that cover the visible part of a picture.

mod contour;
mod mask;
#[cfg(test)]
mod tests;

use glam::DVec2;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use crate::cage::Bvh;
use mask::Mask;

/// Mask cells along a triangle's edge.
const SPACING: f64 = 12.0;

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
        Self {
            resolution: edges.clamp(2, 128),
            ..self
        }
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
        let (length, threshold) = (alpha.len(), settings.threshold);
        if width == 0 || !length.is_multiple_of(width) {
            return Err(OutlineError::Size { length, width });
        }
        let mask = Mask::new(
            alpha,
            width,
            threshold,
            SPACING * f64::from(settings.resolution),
        );
        let contours = contour::trace(&mask);
        // Simplified contours may cross each other; exact ones never do.
        let fitted = [0.9, 0.6, 0.4, 0.0].into_iter().find_map(|slack| {
            let loops = contours.iter().map(|corners| {
                contour::simplify(corners, mask.size(), slack * mask::MARGIN as f64)
            });
            Self::fill(
                &loops
                    .filter(|corners| corners.len() > 2)
                    .collect::<Vec<_>>(),
                &mask,
            )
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
        let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
        let (mut rim, mut sides) = (Vec::new(), Vec::new());
        let mut insert_new = |point: DVec2| {
            let count = mesh.num_vertices();
            mesh.insert(point.to_array().into())
                .ok()
                .filter(|handle| handle.index() == count)
        };
        for corners in loops {
            let mut handles = Vec::new();
            for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                let steps = (from.distance(to) / SPACING).round().max(1.0);
                for step in 0..steps as u32 {
                    handles.push(insert_new(from + (to - from) * (f64::from(step) / steps))?);
                }
                sides.push([from, to, to].map(|end| end.extend(0.0)));
            }
            rim.extend(
                handles
                    .iter()
                    .copied()
                    .zip(handles.iter().copied().cycle().skip(1)),
            );
        }
        let sides = Bvh::from_triangles(sides);
        for point in lattice(mask.size().as_dvec2()) {
            if mask.get(point.as_ivec2())
                && sides
                    .closest_within(point.extend(0.0), 0.55 * SPACING)
                    .is_none()
            {
                insert_new(point)?;
            }
        }
        if rim.is_empty()
            || rim
                .iter()
                .any(|&(from, to)| mesh.try_add_constraint(from, to).len() != 1)
        {
            return None;
        }

        let mut pending = rim
            .iter()
            .map(|&(from, to)| mesh.get_edge_from_neighbors(from, to))
            .collect::<Option<Vec<_>>>()?;
        let mut is_filled = vec![false; mesh.num_all_faces()];
        let mut triangles = Vec::new();
        while let Some(edge) = pending.pop() {
            let face = edge.face().as_inner()?;
            if !std::mem::replace(&mut is_filled[face.index()], true) {
                // Rows run down, which reverses the winding.
                let [a, b, c] = face.vertices().map(|vertex| vertex.index() as u32);
                triangles.push([a, c, b]);
                let onward = [edge.next(), edge.prev()]
                    .into_iter()
                    .filter(|side| !side.is_constraint_edge());
                pending.extend(onward.map(|side| side.rev()));
            }
        }
        let uvs = mesh
            .vertices()
            .map(|vertex| DVec2::from_array(vertex.position().into()) / mask.size().as_dvec2());
        Some(Self {
            uvs: uvs.collect(),
            triangles,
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
