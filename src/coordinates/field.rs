use glam::DVec3;

use super::FaceTerms;

/// How one control moves one point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Influence {
    /// A cage vertex or, from the cage's vertex count up, a face term.
    pub(crate) control: u32,
    pub(crate) weight: f64,
    /// Of the weight, in the cage's space. It carries normals and tangents.
    pub(crate) gradient: DVec3,
}

impl Influence {
    #[inline(always)]
    pub(crate) fn new(control: u32, weight: f64, gradient: DVec3) -> Self {
        Self {
            control,
            weight,
            gradient,
        }
    }
}

/// Takes the row of each point in turn.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(&[Influence]);

/// A method, solved for one cage.
pub(crate) trait Field: Sync {
    /// Calls `emit` once for each point, in order, naming each control at most once.
    /// The points are inside the cage, though maybe very near its surface.
    fn sample(&self, points: &[DVec3], emit: Emit);

    /// Whether each point visits every face of the cage.
    fn is_costly(&self) -> bool {
        true
    }

    fn face_terms(&self) -> FaceTerms {
        FaceTerms::None
    }
}
