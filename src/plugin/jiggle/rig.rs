//! What a model's instances need in a frame: its morph targets, its swings, and where it feels a touch.

use std::sync::Arc;

use bevy::math::{DAffine3, DVec3, Mat3A, Vec3A};
use bevy::mesh::morph::MorphAttributes;
use bevy::prelude::*;

use super::settings::Jiggle;
use crate::character::{Skin, SkinnedSurface};
use crate::jiggle::{Coupling, MODES, ModalFlesh, SurfaceModes, Swing};
use crate::plugin::bind::{PlacedMesh, TargetList};
use crate::plugin::motion::MOST_SOFTNESS;
use crate::plugin::motion::{ATTRIBUTE_OPACITY, Model, numbers};
use crate::slices;
use crate::touch::{Spots, Vertex};

/// A model has fewer modes if its targets would hold more deltas than this, at 48 bytes each.
const MOST_DELTAS: usize = 1_600_000;
const FEWEST_MODES: usize = 4;
/// In diagonals, about the furthest that the limits let the modes move any flesh.
const MOST_SWAY: f32 = 0.05;

/// Flesh, and where it is in a model.
#[derive(Clone)]
pub(super) struct PlacedFlesh {
    pub(super) flesh: Arc<ModalFlesh>,
    pub(super) from_model: DAffine3,
}

impl PlacedFlesh {
    /// Whether it still serves a model that has gained, lost or swapped some meshes.
    pub(super) fn suits(&self, model: &Model, needs_every_bone: bool) -> bool {
        let boxes = || {
            model
                .record
                .meshes
                .iter()
                .map(|mesh| mesh.bounds().mapped(self.from_model.as_affine3a()))
        };
        let min = boxes().fold(Vec3::INFINITY, |min, each| min.min(each.min));
        let max = boxes().fold(Vec3::NEG_INFINITY, |max, each| max.max(each.max));
        let is_alike = (0.7..1.5).contains(&min.distance(max)) && min.midpoint(max).length() < 0.25;
        let has_every_bone = || {
            self.flesh
                .match_bones(&model.bones, self.from_model)
                .iter()
                .all(Option::is_some)
        };
        is_alike && model.is_flat == self.flesh.is_flat && (!needs_every_bone || has_every_bone())
    }
}

/// All that the instances of a model need in a frame.
pub(super) struct Rig {
    pub(super) placed: PlacedFlesh,
    /// For each of the model's meshes.
    pub(super) targets: Vec<Arc<TargetList>>,
    /// Likewise.
    pub(super) spots: Vec<Spots>,
    pub(super) modes: usize,
    pub(super) whole_coupling: Coupling,
    /// See [`ModalFlesh::pliancy`].
    pub(super) pliancy: f32,
    /// From the middle of the model to a corner of its box.
    pub(super) half_size: Vec3,
    pub(super) has_joints: bool,
    pub(super) swings: Vec<Swing>,
    /// The model's bones that are sampled.
    pub(super) sampled_bones: Vec<usize>,
    /// Points in the flesh's space, each on one of the sampled bones: the flesh's probes, and then
    /// the bob of each swing.
    pub(super) points: Vec<(usize, DVec3)>,
    /// The sampled bones of each of the flesh's hinges.
    pub(super) hinges: Vec<[usize; 2]>,
}

impl Rig {
    /// The sampled bone of each swing.
    pub(super) fn swing_bones(&self) -> impl Iterator<Item = usize> {
        self.points[self.placed.flesh.probes.len()..]
            .iter()
            .map(|point| point.0)
    }

    /// `softness` and `swing` are for each of the model's bones.
    pub(super) async fn new(
        model: &Model,
        placed: PlacedFlesh,
        softness: &[f32],
        swing: &[Option<f32>],
    ) -> Self {
        let flesh = &placed.flesh;
        // For each of the model's bones, the flesh's. A new one goes with the nearest above it.
        let matched = flesh.match_bones(&model.bones, placed.from_model);
        let mut in_flesh: Vec<usize> = Vec::new();
        for (bone, own) in model.bones.iter().zip(&matched) {
            in_flesh.push(
                own.or(bone.parent.map(|parent| in_flesh[parent as usize]))
                    .unwrap_or(0),
            );
        }
        let in_model = |bone: usize| matched.iter().position(|&own| own == Some(bone));

        let mut character = model.whole().await;
        character.transform(placed.from_model);
        let hard_parts = ModalFlesh::hard_parts(&character).await;
        let painted = model.record.meshes.iter().flat_map(|mesh| {
            let paint = numbers(mesh, Jiggle::ATTRIBUTE_SOFTNESS);
            (0..mesh.snapshot.positions().len())
                .map(|vertex| paint.get(vertex).filter(|it| !it.is_nan()).unwrap_or(&1.0))
        });
        let skins = character.surface.skins.iter_mut();
        let of_vertices = Vec::from_iter(skins.zip(painted).map(|(skin, paint)| {
            let by_bones = skin.blend(|bone| softness[bone]);
            *skin = skin.moved(|bone| in_flesh[bone]);
            (by_bones * paint.clamp(0.0, MOST_SOFTNESS)).min(MOST_SOFTNESS)
        }));
        let sampled = flesh
            .sample(&character.surface, &hard_parts, &of_vertices)
            .await;
        let modes = (MOST_DELTAS / of_vertices.len()).clamp(FEWEST_MODES, MODES);
        let looseness = |bone| {
            in_model(bone).map_or(0.0, |own| {
                swing[own].unwrap_or(flesh.looseness(bone)) * softness[own]
            })
        };
        let swings = flesh.swings(&Vec::from_iter((0..flesh.bones.len()).map(looseness)));
        let mut targets = Vec::new();
        let mut spots = Vec::new();
        let mut first = 0;
        let last_swings = Vec::from_iter((0..flesh.bones.len()).map(|bone| {
            let swing_of = |bone| swings.binary_search_by_key(&bone, |swing| swing.bone).ok();
            flesh.lineage(bone).find_map(swing_of)
        }));
        for (mesh, own) in model.record.meshes.iter().zip(&model.meshes) {
            let to_flesh = placed.from_model * mesh.model_to_cage;
            targets.push(Arc::new(
                mesh_targets(mesh, to_flesh, (&sampled, first), modes).await,
            ));
            let vertex = |vertex: usize| {
                let at = first + vertex;
                let shifts = sampled.shifts[at]
                    .iter()
                    .map(|shift| shift.length_squared());
                touchable(
                    flesh,
                    (&character.surface, at),
                    of_vertices[at],
                    shifts.sum(),
                    &last_swings,
                )
            };
            spots.push(mesh_spots(mesh, own.is_skinned, vertex).await);
            first += mesh.snapshot.positions().len();
        }

        let probes = flesh
            .probes
            .iter()
            .map(|probe| (probe.bone as usize, probe.position));
        let mut sampled_bones = Vec::new();
        let mut sample = |bone| {
            let bone = flesh.lineage(bone).find_map(in_model).unwrap_or(0);
            if !sampled_bones.contains(&bone) {
                sampled_bones.push(bone);
            }
            sampled_bones
                .iter()
                .take_while(|&&other| other != bone)
                .count()
        };
        let points = probes.chain(swings.iter().map(|swing| (swing.bone, swing.bob)));
        let points = points
            .map(|(bone, at)| (sample(bone), at.as_dvec3()))
            .collect();
        let hinges = flesh.hinges().map(|bones| bones.map(&mut sample)).collect();
        let (min, max) = character.surface.bounds();
        Self {
            whole_coupling: flesh.whole_coupling(),
            pliancy: flesh.pliancy(),
            half_size: ((max - min) / 2.0).as_vec3(),
            has_joints: character.has_joints(),
            spots,
            points,
            hinges,
            sampled_bones,
            targets,
            modes,
            swings,
            placed,
        }
    }
}

/// The mesh's vertices are those of `sampled` from `first` on.
async fn mesh_targets(
    mesh: &PlacedMesh,
    to_flesh: DAffine3,
    (sampled, first): (&SurfaceModes<'_>, usize),
    modes: usize,
) -> TargetList {
    let rest = &mesh.snapshot;
    let count = rest.positions().len();
    let from_flesh = Mat3A::from(to_flesh.matrix3.inverse().as_mat3());
    let to_flesh = Mat3A::from(to_flesh.matrix3.as_mat3());
    let mut deltas = vec![MorphAttributes::default(); modes * count];
    for vertex in 0..count {
        slices::pause_rarely().await;
        let normal = rest.normals().map_or(Vec3A::ZERO, |all| all[vertex].into());
        let tangent = rest
            .tangents()
            .map_or(Vec3A::ZERO, |all| Vec3A::from_slice(&all[vertex]));
        // To first order a direction turns with the gradient, and a normal against its transpose.
        // What would only change their lengths is left out.
        let across = |change: Vec3A, own: Vec3A| {
            change - own * change.dot(own) / own.length_squared().max(1e-12)
        };
        let motions = sampled.shifts[first + vertex]
            .iter()
            .zip(sampled.gradients(first + vertex));
        for (mode, (&shift, gradient)) in motions.take(modes).enumerate() {
            let gradient = from_flesh * gradient * to_flesh;
            let parts = [
                from_flesh * shift,
                across(-gradient.transpose() * normal, normal),
                across(gradient * tangent, tangent),
            ];
            let [position, normal, tangent] = parts.map(|part| {
                if part.is_finite() {
                    part.into()
                } else {
                    Vec3::ZERO
                }
            });
            deltas[mode * count + vertex] = MorphAttributes::new(position, normal, tangent);
        }
    }
    TargetList::new(rest, deltas)
}

/// `last_swings` has, for each bone, the nearest swing at or above it.
fn touchable(
    flesh: &ModalFlesh,
    (surface, vertex): (&SkinnedSurface, usize),
    softness: f32,
    squared_shifts: f32,
    last_swings: &[Option<usize>],
) -> Vertex {
    let skin = surface.skins[vertex];
    let looseness = skin.blend(|bone| f32::from(last_swings[bone].is_some()));
    let swing = skin.iter().find_map(|(bone, _)| last_swings[bone]);
    Vertex {
        rest: surface.point(vertex).into(),
        give: flesh.freedom(surface.point(vertex), &skin) * softness.min(1.0),
        sway: squared_shifts.sqrt().min(MOST_SWAY),
        swing: swing.map(|swing| (swing as u32, looseness)),
        skin,
    }
}

async fn mesh_spots(
    mesh: &PlacedMesh,
    is_skinned: bool,
    vertex: impl Fn(usize) -> Vertex,
) -> Spots {
    let rest = &mesh.snapshot;
    let influences = rest.skin().filter(|_| is_skinned);
    let mut vertices = Vec::new();
    for index in 0..rest.positions().len() {
        slices::pause_rarely().await;
        let skin = influences.as_ref().map_or(Skin::rigid(0), |of| {
            let (joints, weights) = of(index);
            Skin::new(joints.map(u32::from).into_iter().zip(weights))
        });
        vertices.push(Vertex {
            skin,
            ..vertex(index)
        });
    }
    let opacities = numbers(mesh, ATTRIBUTE_OPACITY);
    let mut triangles = rest.triangles().to_vec();
    triangles.retain(|corners| {
        corners
            .iter()
            .any(|&corner| opacities.get(corner as usize) != Some(&0.0))
    });
    Spots::new(&vertices, &triangles).await
}
