use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::biharmonic::{BoundaryDerivatives, Energy, Workspace};
use crate::cage::Boundary;

/// The control vectors that a method adds to the cage's vertices, computed from the pose:
/// one for each triangle or edge of the boundary, along its normal and about as long as it is wide.
// Files store a variant by its position: add new ones last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum FaceTerms {
    #[default]
    None,
    Green,
    Biharmonic(Energy),
}

impl FaceTerms {
    /// Whether terms read from a file fit the boundary.
    pub(crate) fn is_valid(&self, boundary: &Boundary) -> bool {
        match self {
            Self::None => true,
            Self::Green => boundary.triangles.is_empty() != boundary.edges.is_empty(),
            Self::Biharmonic(energy) => energy.fits(boundary),
        }
    }

    /// Appends each term's vector at rest.
    pub(crate) fn append_rest(&self, boundary: &Boundary, controls: &mut Vec<DVec3>) {
        self.append_posed(boundary, &boundary.points, controls);
    }

    /// Appends each term's vector, given where the boundary's points are.
    /// Biharmonic terms are those of [`BoundaryDerivatives::UnitNormals`].
    pub(crate) fn append_posed(
        &self,
        boundary: &Boundary,
        posed: &[DVec3],
        controls: &mut Vec<DVec3>,
    ) {
        match self {
            Self::None => {}
            Self::Green if boundary.edges.is_empty() => {
                // A mirrored cage is wound inside out.
                let outward = 1_f64.copysign(boundary.signed_size(posed));
                controls.extend(boundary.triangles.iter().map(|triangle| {
                    let corners = |points: &[DVec3]| triangle.map(|at| points[at as usize]);
                    triangle_term(corners(&boundary.points), corners(posed)) * outward
                }));
            }
            Self::Green => controls.extend(edge_normals(boundary, posed)),
            Self::Biharmonic(_) => {
                let normals = edge_normals(boundary, posed).zip(&boundary.edges);
                controls.extend(normals.map(|(normal, &edge)| {
                    normal.normalize_or_zero() * along(&boundary.points, edge).length()
                }));
            }
        }
    }

    /// Changes the `terms` of [`append_posed`](Self::append_posed) to those of `derivatives`.
    /// Fails with the handles of a given edge that is not on the boundary or not finite.
    pub(crate) fn apply_derivatives(
        &self,
        derivatives: &BoundaryDerivatives,
        (boundary, posed): (&Boundary, &[DVec3]),
        terms: &mut [DVec3],
        workspace: &mut Workspace,
    ) -> Result<(), [u32; 2]> {
        let Self::Biharmonic(energy) = self else {
            return Ok(());
        };
        match derivatives {
            BoundaryDerivatives::UnitNormals => {}
            BoundaryDerivatives::Conformal => {
                for (term, normal) in terms.iter_mut().zip(edge_normals(boundary, posed)) {
                    *term = normal;
                }
            }
            BoundaryDerivatives::AsHarmonicAsPossible => {
                // At rest the answer is known, and the solve's rounding would move the mesh.
                if posed != boundary.points {
                    energy.minimise(posed, terms, workspace);
                }
            }
            BoundaryDerivatives::Given(given) => {
                for derivative in given {
                    let (edge, term) = derivative.term(boundary).ok_or(derivative.edge())?;
                    terms[edge] = term;
                }
            }
        }
        Ok(())
    }
}

fn along(points: &[DVec3], [start, end]: [u32; 2]) -> DVec3 {
    points[end as usize] - points[start as usize]
}

/// Outward and as long as their edges, also when the pose mirrors the cage or tilts its plane.
fn edge_normals(boundary: &Boundary, posed: &[DVec3]) -> impl Iterator<Item = DVec3> {
    let swept = |&edge: &[u32; 2]| (posed[edge[0] as usize] - posed[0]).cross(along(posed, edge));
    let area: DVec3 = boundary.edges.iter().map(swept).sum();
    let up = area.normalize_or(DVec3::Z);
    (boundary.edges.iter()).map(move |&edge| along(posed, edge).cross(up))
}

/// A triangle's control vector: its posed normal, times the root of its rest area, times the root
/// mean square of its two principal stretches.
fn triangle_term([a, b, c]: [DVec3; 3], [p, q, r]: [DVec3; 3]) -> DVec3 {
    let (u, v, posed_u, posed_v) = (b - a, c - a, q - p, r - p);
    let stretch = posed_u.length_squared() * v.length_squared()
        - 2.0 * posed_u.dot(posed_v) * u.dot(v)
        + posed_v.length_squared() * u.length_squared();
    let length = (stretch / (4.0 * u.cross(v).length())).sqrt();
    let term = posed_u.cross(posed_v).normalize_or_zero() * length;
    if term.is_finite() { term } else { DVec3::ZERO }
}
