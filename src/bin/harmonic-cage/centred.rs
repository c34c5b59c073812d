use bevy_harmonic_cage::deform::Model;
use glam::{DAffine3, DVec3};

/// A model in single precision, as the kernel needs, about its own centre: far from the origin,
/// rounding would otherwise swallow its detail.
pub struct Centred {
    pub centre: DVec3,
    pub positions: Vec<[f32; 3]>,
}

impl Centred {
    pub fn new(positions: &[DVec3]) -> Self {
        let centre = positions.iter().sum::<DVec3>() / positions.len() as f64;
        let local = |position: &DVec3| (position - centre).as_vec3().to_array();
        let positions = positions.iter().map(local).collect();
        Self { centre, positions }
    }

    pub fn model(&self) -> Model<'_> {
        Model::new(&self.positions).with_model_to_cage(DAffine3::from_translation(self.centre))
    }
}
