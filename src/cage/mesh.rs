use glam::DVec3;

/// A cage as it was authored, before any check or repair.
///
/// Faces that close a surface make a 3D cage; a closed line or a face in the plane z = 0 makes a
/// 2D cage. Points, lines and faces that lie inside it are interior controls. Indices start at 0.
///
/// The rim of a flat mesh is also a 2D cage, and a closed shell inside a cage is also a control.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CageMesh {
    positions: Vec<DVec3>,
    faces: Vec<Vec<u32>>,
    lines: Vec<Vec<u32>>,
    points: Vec<u32>,
    control_radius: Option<f64>,
}

impl CageMesh {
    /// A mesh with these vertices and nothing joining them yet.
    pub fn new(positions: Vec<DVec3>) -> Self {
        Self {
            positions,
            ..Self::default()
        }
    }

    /// Adds polygons, each a list of corners in either winding.
    #[must_use]
    pub fn with_faces(
        mut self,
        faces: impl IntoIterator<Item = impl IntoIterator<Item = u32>>,
    ) -> Self {
        self.faces.extend(faces.into_iter().map(Vec::from_iter));
        self
    }

    /// Adds polylines. A closed one repeats its first vertex at the end.
    #[must_use]
    pub fn with_lines(
        mut self,
        lines: impl IntoIterator<Item = impl IntoIterator<Item = u32>>,
    ) -> Self {
        self.lines.extend(lines.into_iter().map(Vec::from_iter));
        self
    }

    /// Makes these vertices lone handles inside the cage.
    #[must_use]
    pub fn with_points(mut self, points: impl IntoIterator<Item = u32>) -> Self {
        self.points.extend(points);
        self
    }

    /// Sets the radius of lone points and edges, as a fraction of the cage's diagonal.
    ///
    /// A larger radius reaches further. It shrinks by itself near walls and other controls.
    ///
    /// A point acts through a ball of this radius, and an edge in 3D through a tube, so that their
    /// reach is the same at every quality.
    #[must_use]
    pub fn with_control_radius(mut self, fraction: f64) -> Self {
        self.control_radius = Some(fraction);
        self
    }

    /// The vertices, in authored order.
    pub fn positions(&self) -> &[DVec3] {
        &self.positions
    }

    /// The vertices, to move them.
    pub fn positions_mut(&mut self) -> &mut [DVec3] {
        &mut self.positions
    }

    /// The polygons.
    pub fn faces(&self) -> &[Vec<u32>] {
        &self.faces
    }

    /// The polylines.
    pub fn lines(&self) -> &[Vec<u32>] {
        &self.lines
    }

    /// The lone handles.
    pub fn points(&self) -> &[u32] {
        &self.points
    }

    /// The radius of lone points and edges, as a fraction of the cage's diagonal; 0.04 unless set.
    pub fn control_radius(&self) -> f64 {
        self.control_radius.unwrap_or(0.04)
    }
}
