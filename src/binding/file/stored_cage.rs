//! A generated cage, as the files that hold one store it.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::cage::{Cage, CageError, CageMesh};

/// A generated cage has faces or, in 2D, lines, and nothing else.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredCage {
    positions: Vec<DVec3>,
    faces: Vec<Vec<u32>>,
    lines: Vec<Vec<u32>>,
}

impl StoredCage {
    pub(crate) fn of(cage: &Cage) -> Self {
        Self {
            positions: cage.mesh().positions().to_vec(),
            faces: cage.mesh().faces().to_vec(),
            lines: cage.mesh().lines().to_vec(),
        }
    }

    pub(crate) fn open(self) -> Result<Cage, CageError> {
        let mesh = CageMesh::new(self.positions).with_faces(self.faces);
        Cage::new(mesh.with_lines(self.lines))
    }
}
