//! How the weights leave the surface near each handle, measured just inside it.

use std::sync::OnceLock;

use glam::DVec3;

use super::gaps::Gaps;
use super::sum::Sum;
use crate::cage::Envelope;
use crate::coordinates::{FaceTerms, Field, Influence};

/// The deepest that a probe goes, in diagonals. Deeper probes give smoother slopes, which match the
/// field at the wall less well.
const DEPTH: f64 = 0.02;
/// Gradients below this share of the steepest are dropped; pruning makes the row exact again.
/// Raising it shortens rows, and leaves more for pruning to bend.
const NEGLIGIBLE: f64 = 3e-4;

/// A field, continued over all space.
///
/// Its *slopes* are rows whose gradients are the field's, and whose weights are the field's less
/// the surface's. Each is worked out when first needed.
pub(crate) struct Extension<'a> {
    pub(super) envelope: &'a Envelope<'a>,
    pub(super) gaps: &'a Gaps<'a>,
    field: &'a dyn Field,
    /// Whether the field meets the surface's own weights.
    pub(super) interpolates: bool,
    plates_at: OnceLock<Vec<Vec<usize>>>,
    of_plates: Vec<OnceLock<Option<Vec<Influence>>>>,
    of_handles: Vec<OnceLock<Vec<Influence>>>,
}

impl<'a> Extension<'a> {
    pub(crate) fn new(gaps: &'a Gaps, field: &'a dyn Field) -> Self {
        let envelope = gaps.envelope;
        Self {
            envelope,
            gaps,
            field,
            interpolates: matches!(field.face_terms(), FaceTerms::None),
            plates_at: OnceLock::new(),
            of_plates: vec![OnceLock::new(); envelope.plate_count()],
            of_handles: vec![OnceLock::new(); envelope.cage.positions().len()],
        }
    }

    /// Adds a share of the field's row at `from`, continued along its gradients to `to`. A field
    /// that interpolates adds only gradients, since the surface has its weights exactly.
    pub(super) fn add_continued(&self, from: DVec3, to: DVec3, share: f64, sum: &mut Sum) {
        self.field.sample(&[from], &mut |row| {
            for each in row {
                let weight = (each.weight + each.gradient.dot(to - from)) * share;
                let weight = if self.interpolates { 0.0 } else { weight };
                sum.add(each.control, weight, each.gradient * share);
            }
        });
    }

    /// The mean over the plates of surface that the handle moves.
    pub(super) fn slopes_at(&self, handle: u32) -> &[Influence] {
        self.of_handles[handle as usize].get_or_init(|| {
            let probe = |at: usize| self.of_plates[at].get_or_init(|| self.probe(at)).as_ref();
            let plates = &self.plates_at.get_or_init(|| self.plates_by_handle())[handle as usize];
            let mut rows: Vec<_> = plates.iter().filter_map(|&plate| probe(plate)).collect();
            if rows.is_empty() {
                // Any probe is exact under affine poses.
                rows.extend((0..self.of_plates.len()).find_map(probe));
            }
            // Gentle slopes count for more: a sliver's, carried far outside, would be a spike.
            let gentleness = |row: &[Influence]| {
                let squares = row.iter().map(|each| each.gradient.length_squared());
                squares.sum::<f64>().recip()
            };
            let total: f64 = rows.iter().map(|row| gentleness(row)).sum();
            let mut sum = Sum::default();
            for row in rows {
                let share = gentleness(row) / total;
                for each in row {
                    sum.add(each.control, each.weight * share, each.gradient * share);
                }
            }
            sum.row.to_vec()
        })
    }

    fn plates_by_handle(&self) -> Vec<Vec<usize>> {
        let mut plates_at = vec![Vec::new(); self.of_handles.len()];
        for plate in 0..self.of_plates.len() {
            let triangles = self.envelope.plate(plate).iter();
            for (handle, _) in triangles.flat_map(|&id| self.envelope.weights(id, [1.0; 3])) {
                let plates = &mut plates_at[handle as usize];
                if plates.last() != Some(&plate) {
                    plates.push(plate);
                }
            }
        }
        plates_at
    }

    /// `None` if there is no room behind the middle of the plate.
    fn probe(&self, plate: usize) -> Option<Vec<Influence>> {
        let envelope = self.envelope;
        let walls = &envelope.bvh;
        let middle = envelope.middle(plate).hit;
        let normal = envelope.middle(plate).normal.try_normalize()?;
        let inward = -normal * DEPTH * envelope.cage.diagonal();
        // Where a cage crosses itself, the inside may be in front of a face.
        let probe = [inward, -inward].into_iter().find_map(|step| {
            let across = walls.first_hit(middle.point + step * 1e-5, middle.point + step * 3.0);
            let probe = middle.point + across.map_or(step, |hit| (hit.point - middle.point) / 3.0);
            Some(envelope.cage.flatten(probe)).filter(|&probe| envelope.contains(probe))
        })?;

        let mut sum = Sum::default();
        self.add_continued(probe, middle.point, 1.0, &mut sum);
        if !self.interpolates {
            for (handle, weight) in envelope.weights(middle.triangle, middle.barycentric) {
                sum.add(handle, -weight, DVec3::ZERO);
            }
        }
        let lengths = sum.row.iter().map(|each| each.gradient.length());
        let steepest = lengths.fold(0.0, f64::max);
        // No true gradient is this gentle; the probe fell where the method sees nothing.
        if steepest * envelope.cage.diagonal() < 1e-3 {
            return None;
        }
        let matters = |influence: &&Influence| {
            influence.gradient.length() > NEGLIGIBLE * steepest
                || influence.weight.abs() > NEGLIGIBLE
        };
        Some(sum.row.iter().filter(matters).copied().collect())
    }
}
