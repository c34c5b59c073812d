//! A cage that is saved within a scene or a `.meta` file, since there is no file to name.

use std::sync::Arc;

use bevy::math::DVec3;
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use crate::cage::{Cage, CageError, CageMesh};

/// A cage, or a shape that proved not to be one. It is checked again as it is read.
#[derive(Reflect, Serialize, Deserialize, Clone, Debug)]
#[reflect(opaque, Clone, Serialize, Deserialize)]
#[serde(from = "SavedMesh", into = "SavedMesh")]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct EmbeddedCage(Result<Arc<Cage>, Arc<(CageMesh, CageError)>>);

impl EmbeddedCage {
    pub(crate) fn check(mesh: CageMesh) -> Self {
        let cage = Cage::new(mesh.clone()).map(Arc::new);
        Self(cage.map_err(|error| Arc::new((mesh, error))))
    }

    #[cfg(feature = "gltf")]
    pub(crate) fn unreadable(cause: String) -> Self {
        Self(Err(Arc::new((default(), CageError::Unreadable(cause)))))
    }

    pub(crate) fn get(&self) -> Result<Arc<Cage>, CageError> {
        self.0.clone().map_err(|faulty| faulty.1.clone())
    }

    fn mesh(&self) -> &CageMesh {
        match &self.0 {
            Ok(cage) => cage.mesh(),
            Err(faulty) => &faulty.0,
        }
    }
}

impl From<Arc<Cage>> for EmbeddedCage {
    fn from(cage: Arc<Cage>) -> Self {
        Self(Ok(cage))
    }
}

impl PartialEq for EmbeddedCage {
    fn eq(&self, other: &Self) -> bool {
        self.mesh() == other.mesh()
    }
}

#[derive(Serialize, Deserialize)]
struct SavedMesh {
    positions: Vec<DVec3>,
    faces: Vec<Vec<u32>>,
    lines: Vec<Vec<u32>>,
    points: Vec<u32>,
    control_radius: Option<f64>,
}

impl From<EmbeddedCage> for SavedMesh {
    fn from(cage: EmbeddedCage) -> Self {
        let mesh = cage.mesh();
        let usual_radius = CageMesh::default().control_radius();
        Self {
            positions: mesh.positions().to_vec(),
            faces: mesh.faces().to_vec(),
            lines: mesh.lines().to_vec(),
            points: mesh.points().to_vec(),
            control_radius: Some(mesh.control_radius()).filter(|&radius| radius != usual_radius),
        }
    }
}

impl From<SavedMesh> for EmbeddedCage {
    fn from(saved: SavedMesh) -> Self {
        let mesh = (CageMesh::new(saved.positions).with_faces(saved.faces))
            .with_lines(saved.lines)
            .with_points(saved.points);
        Self::check(match saved.control_radius {
            Some(radius) => mesh.with_control_radius(radius),
            None => mesh,
        })
    }
}
