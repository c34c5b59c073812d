use glam::DVec3;

use crate::coordinates::Influence;

/// A sum of sparse rows, with each control once.
#[derive(Default)]
pub(super) struct Sum {
    pub(super) row: Vec<Influence>,
    /// For each control, one more than its place in `row`; or zero.
    places: Vec<u32>,
}

impl Sum {
    pub(super) fn add(&mut self, control: u32, weight: f64, gradient: DVec3) {
        if self.places.len() <= control as usize {
            self.places.resize(control as usize + 1, 0);
        }
        let place = &mut self.places[control as usize];
        if *place == 0 {
            self.row.push(Influence::new(control, weight, gradient));
            *place = self.row.len() as u32;
        } else {
            let known = &mut self.row[*place as usize - 1];
            known.weight += weight;
            known.gradient += gradient;
        }
    }

    pub(super) fn clear(&mut self) {
        for influence in self.row.drain(..) {
            self.places[influence.control as usize] = 0;
        }
    }
}
