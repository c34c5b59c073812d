//! All that is worked out for a model, and the steps that do it.

use std::collections::BTreeMap;
use std::f32::consts::TAU;

use glam::{DAffine3, DVec3, Vec3, Vec3A};
use serde::{Deserialize, Serialize};

use super::cells::{self, Cell, FIRMNESSES, Lump};
use super::elasticity::{self, Matrices, Term};
use super::frames::{Coupling, Frames, MODES, MOST_FRAMES};
use super::hard_parts;
use super::hinges::Hinges;
use super::limits::{Calibration, Limits, MOST_GAUGES, USUAL_FREQUENCY};
use super::modes::Modes;
use super::pendulums::{self, Pendulum, Swing};
use super::targets::{Field, SurfaceModes};
use crate::binding::Progress;
use crate::cage::{Bvh, pick};
use crate::character::anatomy::{self, Role};
use crate::character::{Bone, Character, Skin, SkinnedSurface, lineage};
use crate::slices;
use crate::soft::FleshError;

/// The most joints and rigid parts. Matching them takes time that rises with the square of this.
const BONE_LIMIT: usize = 4_096;
/// The most bones whose motion the flesh feels. The rest count as the nearest of those above them.
const MOST_FELT_BONES: usize = 24;
/// A bone with less of the mass is not felt.
const LEAST_FELT_MASS: f32 = 0.006;
/// In diagonals, how far apart a bone's probes are.
const PROBE_SPACING: f32 = 0.1;

/// For each firmness, the share of the wanted motion at which no further one is tried. The last
/// makes hands flap, and so is only for a character that would otherwise show little.
const LIVELY: [f32; FIRMNESSES.len()] = [0.9, 0.78, 0.0];
/// How freely the head or an arm of a model of hard parts swings, where a tail does by 1.
const BOBBLE: f32 = 0.5;

/// A point on a bone, whose changes of velocity set the modes going.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Probe {
    pub(crate) bone: u32,
    pub(crate) position: Vec3,
    pub(crate) coupling: Coupling,
}

/// A model's flesh. Lengths in *the flesh's space* are in diagonals, from the middle of the model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ModalFlesh {
    /// From the model's space.
    pub(crate) from_model: DAffine3,
    /// What tells this model from an edited one, however its vertices are split or ordered.
    pub(super) moments: Moments,
    pub(crate) is_flat: bool,
    /// Whether soles were asked for, though a fish has none.
    has_soles: bool,
    pub(crate) bones: Vec<Bone>,
    pub(super) pendulums: Vec<Option<Pendulum>>,
    pub(super) field: Field,
    /// Each mode's frequency, over that of the softest flesh. The most visible mode is first.
    pub(super) pitches: [f32; MODES],
    pub(super) limits: Limits,
    pub(crate) probes: Vec<Probe>,
    /// The coupling of the flesh round each frame, for motion that no bone has.
    pub(super) frame_couplings: Vec<Coupling>,
}

/// A surface's area, and the means of position and of its square over that.
type Moments = [f64; 7];

fn moments(character: &Character) -> Moments {
    let mut sums = [0.0; 7];
    for (area, [a, b, c]) in character.surface.areas() {
        let centre = (a + b + c) / 3.0;
        let own = [1.0]
            .into_iter()
            .chain(centre.to_array())
            .chain((centre * centre).to_array());
        sums.iter_mut()
            .zip(own)
            .for_each(|(sum, own)| *sum += area * own);
    }
    std::array::from_fn(|at| {
        if at == 0 {
            sums[0]
        } else {
            sums[at] / sums[0].max(1e-30)
        }
    })
}

impl ModalFlesh {
    /// With `has_soles`, the lowest part of a creature that stands does not move.
    pub(crate) async fn new(
        mut character: Character,
        has_soles: bool,
        progress: &Progress,
    ) -> Result<Self, FleshError> {
        if character.bones.len() > BONE_LIMIT {
            return Err(FleshError::TooManyBones(character.bones.len()));
        }
        let surface = &mut character.surface;
        (surface.triangles).retain(|&corners| {
            pick(&surface.positions, corners)
                .iter()
                .all(|at| at.is_finite())
        });
        let (min, max) = surface.bounds();
        let diagonal = ((max - min) * DVec3::ONE.with_z(f64::from(!character.is_flat))).length();
        if !(diagonal as f32).is_normal() {
            return Err(FleshError::NoSize);
        }
        let from_model = DAffine3::from_scale(DVec3::splat(diagonal.recip()))
            * DAffine3::from_translation(-min.midpoint(max));
        character.transform(from_model);
        // A joint that is scaled to nothing in the bind pose has no place.
        for bone in character
            .bones
            .iter_mut()
            .filter(|bone| !bone.position.is_finite())
        {
            bone.position = Vec3::ZERO;
        }
        let Character {
            bones,
            surface,
            is_flat,
        } = &character;

        let roles = anatomy::roles(bones);
        let hard_parts = hard_parts::find(surface, bones, &roles).await;
        let mut is_hard = vec![false; surface.positions.len()];
        hard_parts
            .iter()
            .flatten()
            .for_each(|&vertex| is_hard[vertex as usize] = true);
        let triangles = surface
            .triangles
            .iter()
            .map(|&corners| pick(&surface.positions, corners));
        let bvh = Bvh::in_slices(triangles).await;
        let cells = cells::fill(&character, &bvh, &roles, &is_hard).await;
        let lumps = cells::lumps(&cells, bones.len());
        progress.set(0.2);
        progress.check()?;

        let half_height = ((max.y - min.y) / diagonal / 2.0) as f32;
        let heights = (has_soles && anatomy::stands(bones) && half_height > 0.01)
            .then_some([-half_height, half_height]);
        let frames = Frames::spread(&cells, bones, &lumps, heights).await;
        let row = |cell: &Cell| {
            elasticity::terms(
                &frames.influences(cell.position, &cell.skin, &roles),
                *is_flat,
            )
        };
        let rows: Vec<Vec<Term>> = slices::map_in_runs(&cells, 32, row).await;
        let hinges = Hinges::new(bones, &roles, &lumps);
        // Looser ties would only part the pieces of a robot, whose head bobs instead.
        let is_mostly_hard = hard_parts::are_most(surface, &is_hard);
        let pendulums = Pendulum::measure_all(&character, &bvh, &lumps, is_mostly_hard).await;
        let bobs = |bone: usize| pendulums[bone].is_some_and(|own| own.is_bobble);
        let swings = |bone: usize| roles[bone] == Role::Loose || lineage(bones, bone).any(bobs);
        let is_swinging = Vec::from_iter((0..bones.len()).map(swings));
        let matrices =
            Matrices::assemble(&character, (&roles, &hinges), &frames, (&cells, &rows)).await;
        // A slim character may have too little flesh on its trunk to show, and then its limbs help.
        let mut best: Option<(Field, Calibration)> = None;
        for (firmness, enough) in LIVELY.into_iter().enumerate() {
            let stiffness = matrices.stiffness((&cells, &rows), firmness).await;
            progress.check()?;
            let modes = Modes::find([&matrices.mass, &stiffness], (bones, &lumps), &cells, &rows)
                .await
                .ok_or(FleshError::NoSize)?;
            let field = Field::new(frames.clone(), roles.clone(), &modes.shapes);
            let calibration = Calibration::new(
                &character,
                &hard_parts,
                (&is_swinging, &hinges),
                &field,
                &modes,
            )
            .await;
            progress.set(0.6);
            best = best
                .filter(|(_, earlier)| earlier.liveliness >= calibration.liveliness)
                .or(Some((field, calibration)));
            if best
                .as_ref()
                .is_some_and(|(_, calibration)| calibration.liveliness >= enough || is_mostly_hard)
            {
                break;
            }
        }
        let (mut field, calibration) = best.ok_or(FleshError::NoSize)?;
        let (probes, frame_couplings) = couple(&field, &calibration, (bones, &lumps), &cells).await;
        field.rearrange(&calibration.order, &calibration.scales);
        progress.set(1.0);
        Ok(Self {
            from_model,
            moments: moments(&character),
            is_flat: *is_flat,
            has_soles,
            pendulums,
            field,
            pitches: calibration.pitches,
            limits: calibration.limits,
            probes,
            frame_couplings,
            bones: character.bones,
        })
    }

    /// Whether it was made for `character`, which is in the flesh's space.
    pub(crate) fn is_for(&self, character: &Character, has_soles: bool) -> bool {
        let is_close = |(own, other): (&f64, f64)| (own - other).abs() <= 1e-3 * own.abs().max(0.1);
        (self.is_flat, self.has_soles) == (character.is_flat, has_soles)
            && self.moments.iter().zip(moments(character)).all(is_close)
    }

    /// Anyone can write a file, so every index is checked before it is trusted. Any number is safe.
    pub(super) fn is_valid(&self) -> bool {
        let Field {
            frames,
            roles,
            motions,
        } = &self.field;
        let bones = self.bones.len();
        let frame_count = frames.centres.len();
        let is_ordered =
            |(bone, index): (&Bone, u32)| bone.parent.is_none_or(|parent| parent < index);
        (1..=BONE_LIMIT).contains(&bones)
            && self.bones.iter().zip(0..).all(is_ordered)
            && [self.pendulums.len(), roles.len(), frames.affinities.len()] == [bones; 3]
            && frame_count <= MOST_FRAMES
            && [motions.len(), self.frame_couplings.len()] == [frame_count; 2]
            && frames.affinities.iter().all(|row| row.len() == frame_count)
            && self.limits.flesh.len().max(self.limits.hard.len()) <= MOST_GAUGES
            && self.hinges().flatten().all(|bone| bone < bones)
            && self.probes.len() <= 4 * MOST_FELT_BONES
            && self
                .probes
                .iter()
                .all(|probe| (probe.bone as usize) < bones)
    }

    /// The pairs of bones whose bends the limits depend on.
    pub(crate) fn hinges(&self) -> impl Iterator<Item = [usize; 2]> {
        let hinges = self.limits.flesh.iter().filter_map(|gauge| gauge.hinge);
        hinges.map(|hinge| hinge.bones.map(|bone| bone as usize))
    }

    /// A bone, then its parent, and so on.
    pub(crate) fn lineage(&self, bone: usize) -> impl Iterator<Item = usize> {
        lineage(&self.bones, bone)
    }

    /// For each of a model's bones, the flesh's own. It has the same name and is the nearest that
    /// does, or else it has another name and the same place.
    pub(crate) fn match_bones(&self, bones: &[Bone], from_model: DAffine3) -> Vec<Option<usize>> {
        let mut free: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (index, own) in self.bones.iter().enumerate() {
            free.entry(&own.name).or_default().push(index);
        }
        let take_nearest = |among: &mut Vec<usize>, bone: &Bone, within: f32| {
            let place = from_model.transform_point3(bone.position.into()).as_vec3();
            let distance = |at: usize| self.bones[among[at]].position.distance(place);
            let nearest = (0..among.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
            (within.is_infinite() || distance(nearest) < within).then(|| among.remove(nearest))
        };
        let by_name = |bone: &Bone| take_nearest(free.get_mut(&*bone.name)?, bone, f32::INFINITY);
        let mut matched = Vec::from_iter(bones.iter().map(by_name));
        let mut left: Vec<usize> = free.into_values().flatten().collect();
        // The origin of a model's only part may be anywhere.
        let within = if self.bones.len() == 1 {
            f32::INFINITY
        } else {
            1e-3
        };
        for (own, bone) in matched
            .iter_mut()
            .zip(bones)
            .filter(|(own, _)| own.is_none())
        {
            *own = take_nearest(&mut left, bone, within);
        }
        matched
    }

    /// The coupling of some points in the flesh's space, each of which moves the flesh nearest to it.
    pub(crate) fn couple_points(&self, points: &[Vec3]) -> Vec<Coupling> {
        let mut couplings = vec![Coupling::default(); points.len()];
        for (centre, own) in self.field.frames.centres.iter().zip(&self.frame_couplings) {
            let weight = |point: &Vec3| (point.distance_squared(*centre) + 1e-4).powi(-2);
            let sum: f32 = points.iter().map(weight).sum();
            for (coupling, point) in couplings.iter_mut().zip(points) {
                add_scaled(coupling, own, weight(point) / sum);
            }
        }
        couplings
    }

    /// A factor that takes z out of a vector if the flesh is flat.
    pub(crate) fn plane(&self) -> Vec3 {
        Vec3::ONE.with_z(f32::from(!self.is_flat))
    }

    /// The coupling of all of the flesh, for what pulls on every part alike.
    pub(crate) fn whole_coupling(&self) -> Coupling {
        let mut sum = Coupling::default();
        self.probes
            .iter()
            .for_each(|probe| add_scaled(&mut sum, &probe.coupling, 1.0));
        sum
    }

    /// The most that a steady acceleration of 1 takes the modes toward their limits, at the usual frequency.
    pub(crate) fn pliancy(&self) -> f32 {
        let along = |axis: [f32; MODES]| {
            let offsets = axis
                .iter()
                .zip(self.pitches)
                .map(|(load, pitch)| load / (TAU * USUAL_FREQUENCY * pitch).powi(2));
            offsets.map(|offset| offset * offset).sum::<f32>().sqrt()
        };
        self.whole_coupling()
            .map(along)
            .into_iter()
            .fold(1e-6, f32::max)
    }

    /// How freely the flesh at a point moves, from 0 at the soles to 1.
    pub(crate) fn freedom(&self, point: Vec3A, skin: &Skin) -> f32 {
        self.field.frames.freedom(point, skin, &self.field.roles).0
    }

    /// The same by its height alone.
    pub(crate) fn freedom_at(&self, height: f32) -> f32 {
        self.field.frames.freedom_at(height).0
    }

    /// How freely a bone swings, unless the game says otherwise.
    pub(crate) fn looseness(&self, bone: usize) -> f32 {
        match self.pendulums[bone] {
            Some(_) if self.field.roles[bone] == Role::Loose => 1.0,
            Some(own) if own.is_bobble => BOBBLE,
            _ => 0.0,
        }
    }

    /// The bones that swing, given how freely each does.
    pub(crate) fn swings(&self, looseness: &[f32]) -> Vec<Swing> {
        pendulums::swings(&self.bones, &self.pendulums, looseness)
    }

    /// The vertices of each hard part of a model in the flesh's space, which may have other bones.
    pub(crate) async fn hard_parts(character: &Character) -> Vec<Vec<u32>> {
        hard_parts::find(
            &character.surface,
            &character.bones,
            &anatomy::roles(&character.bones),
        )
        .await
    }

    /// What the modes do to a surface in the flesh's space, whose skins name the flesh's bones.
    pub(crate) async fn sample<'a>(
        &'a self,
        surface: &'a SkinnedSurface,
        hard_parts: &[Vec<u32>],
        softness: &'a [f32],
    ) -> SurfaceModes<'a> {
        self.field.sample(surface, hard_parts, softness).await
    }
}

fn add_scaled(sum: &mut Coupling, other: &Coupling, factor: f32) {
    let entries = sum.as_flattened_mut().iter_mut().zip(other.as_flattened());
    entries.for_each(|(sum, other)| *sum += other * factor);
}

/// For each bone, the one that is felt in its place.
fn felt_bones(bones: &[Bone], lumps: &[Lump]) -> Vec<usize> {
    let mut felt = Vec::from_iter(0..bones.len());
    felt.sort_by(|&a, &b| lumps[b].mass.total_cmp(&lumps[a].mass));
    let heaviest = felt[0];
    felt.truncate(MOST_FELT_BONES);
    felt.retain(|&bone| lumps[bone].mass >= LEAST_FELT_MASS);
    let nearest = |bone| lineage(bones, bone).find(|above| felt.contains(above));
    (0..bones.len())
        .map(|bone| nearest(bone).unwrap_or(heaviest))
        .collect()
}

/// The probes of the bones, and the couplings of the frames. A bone's velocity is affine in space,
/// so four probes give it exactly, and a cell's coupling is shared by its barycentric coordinates.
async fn couple(
    field: &Field,
    calibration: &Calibration,
    (bones, lumps): (&[Bone], &[Lump]),
    cells: &[Cell],
) -> (Vec<Probe>, Vec<Coupling>) {
    let felt = felt_bones(bones, lumps);
    let mut of_bones = BTreeMap::new();
    let mut of_frames = vec![Coupling::default(); field.frames.centres.len()];
    for cell in cells {
        slices::pause_rarely().await;
        let influences = field.influences(cell.position, &cell.skin);
        let shifts = field.displacements(&influences);
        // Flesh is left behind, so it moves against the change.
        let coupling: Coupling = [0, 1, 2].map(|axis| {
            std::array::from_fn(|mode| {
                -cell.mass * calibration.gains[mode] * shifts[calibration.order[mode]][axis]
            })
        });
        if let Some(nearest) = influences
            .iter()
            .max_by(|a, b| a.weight.total_cmp(&b.weight))
        {
            add_scaled(&mut of_frames[nearest.frame], &coupling, 1.0);
        }
        for (bone, weight) in cell.skin.iter().map(|(bone, weight)| (felt[bone], weight)) {
            let along = (cell.position - lumps[bone].centroid) / PROBE_SPACING;
            let shares = along.extend(1.0 - along.element_sum()).to_array();
            let sums: &mut [Coupling; 4] = of_bones.entry(bone).or_default();
            for (sum, share) in sums.iter_mut().zip(shares) {
                add_scaled(sum, &coupling, share * weight);
            }
        }
    }
    let probes = of_bones.into_iter().flat_map(|(bone, couplings)| {
        let corners = [Vec3A::X, Vec3A::Y, Vec3A::Z, Vec3A::ZERO];
        corners
            .into_iter()
            .zip(couplings)
            .map(move |(corner, coupling)| Probe {
                bone: bone as u32,
                position: (lumps[bone].centroid + corner * PROBE_SPACING).into(),
                coupling,
            })
    });
    (probes.collect(), of_frames)
}
