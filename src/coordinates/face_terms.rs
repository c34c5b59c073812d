use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::biharmonic::{BoundaryDerivatives, Energy, Workspace};
use super::shells::{Shell, face_count};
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
    SolidBiharmonic,
}

impl FaceTerms {
    /// Whether terms read from a file fit the boundary.
    pub(crate) fn is_valid(&self, boundary: &Boundary) -> bool {
        match self {
            Self::None => true,
            Self::Green => boundary.triangles.is_empty() != boundary.edges.is_empty(),
            Self::Biharmonic(energy) => boundary.triangles.is_empty() && energy.fits(boundary),
            Self::SolidBiharmonic => boundary.edges.is_empty() && !boundary.triangles.is_empty(),
        }
    }

    /// Appends each term's vector, given where the boundary's points are.
    /// Biharmonic terms are those of [`BoundaryDerivatives::UnitNormals`].
    pub(crate) fn append_posed(
        &self,
        (boundary, shells): (&Boundary, &[Shell]),
        posed: &[DVec3],
        controls: &mut Vec<DVec3>,
    ) {
        if *self == Self::None {
            return;
        }
        let first = controls.len();
        controls.resize(first + face_count(boundary), DVec3::ZERO);
        for shell in shells {
            self.write_shell(boundary, shell, posed, &mut controls[first..]);
        }
    }

    /// Terms point outward, also when the pose mirrors the shell or tilts its plane. Where it is
    /// flat they must turn round, so there they vanish.
    fn write_shell(
        &self,
        boundary: &Boundary,
        shell: &Shell,
        posed: &[DVec3],
        terms: &mut [DVec3],
    ) {
        let extent = shell.extent(boundary, posed);
        let up = extent.size.normalize_or(DVec3::Z);
        let fullness = shell.fullness(boundary, extent);
        let breadth = extent.breadth();
        for &face in &shell.faces {
            let term = match (self, boundary.edges.get(face)) {
                (Self::Biharmonic(_), Some(&edge)) => {
                    let length = along(&boundary.points, edge).length() * breadth;
                    along(posed, edge).cross(up).normalize_or_zero() * length
                }
                (_, Some(&edge)) => along(posed, edge).cross(up),
                (_, None) => {
                    let corners = |at: &[DVec3]| boundary.triangles[face].map(|i| at[i as usize]);
                    let rest = corners(&boundary.points);
                    let posed = corners(posed);
                    let term = match self {
                        Self::SolidBiharmonic => unstretched_term(rest, posed) * breadth,
                        _ => triangle_term(rest, posed),
                    };
                    term * up.z.signum()
                }
            };
            terms[face] = term * fullness;
        }
    }

    /// Changes the `terms` of [`append_posed`](Self::append_posed) to those of `derivatives`.
    /// Fails with the handles of a given edge that is not on the boundary or not finite.
    pub(crate) fn apply_derivatives(
        &self,
        derivatives: &BoundaryDerivatives,
        (boundary, shells): (&Boundary, &[Shell]),
        posed: &[DVec3],
        terms: &mut [DVec3],
        workspace: &mut Workspace,
    ) -> Result<(), [u32; 2]> {
        match (self, derivatives) {
            (Self::Biharmonic(_) | Self::SolidBiharmonic, BoundaryDerivatives::Conformal) => {
                for shell in shells {
                    Self::Green.write_shell(boundary, shell, posed, terms);
                }
            }
            // At rest the answer is known, and the solve's rounding would move the mesh.
            (_, BoundaryDerivatives::AsHarmonicAsPossible) if posed == boundary.points => {}
            (Self::Biharmonic(energy), BoundaryDerivatives::AsHarmonicAsPossible) => {
                energy.minimise(posed, terms, workspace);
                // The solve chose each length afresh, so they fade again.
                for shell in shells {
                    let fullness = shell.fullness(boundary, shell.extent(boundary, posed));
                    shell.faces.iter().for_each(|&face| terms[face] *= fullness);
                }
            }
            (Self::Biharmonic(_), BoundaryDerivatives::Given(given)) => {
                for derivative in given {
                    let (edge, term) = derivative.term(boundary).ok_or(derivative.edge())?;
                    terms[edge] = term;
                }
            }
            _ => {}
        }
        Ok(())
    }
}

fn along(points: &[DVec3], [start, end]: [u32; 2]) -> DVec3 {
    points[end as usize] - points[start as usize]
}

/// A triangle's control vector: its posed normal, times the root of its rest area, times the root
/// mean square of its two principal stretches.
fn triangle_term([a, b, c]: [DVec3; 3], [p, q, r]: [DVec3; 3]) -> DVec3 {
    let u = b - a;
    let v = c - a;
    let posed_u = q - p;
    let posed_v = r - p;
    let stretch = posed_u.length_squared() * v.length_squared()
        - 2.0 * posed_u.dot(posed_v) * u.dot(v)
        + posed_v.length_squared() * u.length_squared();
    let length = (stretch / (4.0 * u.cross(v).length())).sqrt();
    let term = posed_u.cross(posed_v).normalize_or_zero() * length;
    if term.is_finite() { term } else { DVec3::ZERO }
}

/// A triangle's posed normal, times the root of its rest area.
fn unstretched_term([a, b, c]: [DVec3; 3], [p, q, r]: [DVec3; 3]) -> DVec3 {
    (q - p).cross(r - p).normalize_or_zero() * ((b - a).cross(c - a).length() / 2.0).sqrt()
}
