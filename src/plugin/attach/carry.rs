//! Writes the global transforms of attachments, and of what hangs from them.

use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::math::{Affine3A, DAffine3, DMat3, DVec3};
use bevy::prelude::*;

use super::attached::{CageAttached, ScaleWithCage};
use super::footing::Footing;
use super::rest_place::RestPlace;
use crate::binding::Binding;
use crate::cage::Dimension;
use crate::deform::{Displacements, Pose};
use crate::plugin::deform::DrawnMesh;
use crate::plugin::dynamic::DynamicCages;
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons};
use crate::plugin::{CagePose, CageStrength};

/// The most steps that finding a rotation takes. More would serve only poses that are nearly flat.
const POLAR_STEPS: usize = 24;

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Attachment {
    entity: Entity,
    cage: &'static CageAttached,
    transform: &'static Transform,
    place: &'static RestPlace,
    footing: &'static mut Footing,
    scales: Has<ScaleWithCage>,
}

/// What the cage does round an attachment, in the space that its grip is in.
struct Flesh {
    cage_to_model: DAffine3,
    model_to_world: Affine3A,
    moved: Vec3,
    map: Mat3,
    is_flat: bool,
}

impl AttachmentItem<'_, '_> {
    fn on(&mut self, flesh: &Flesh) -> Affine3A {
        let (to_model, map) = (flesh.cage_to_model, flesh.map.as_dmat3());
        let (rest, gripped) = (
            self.place.of(self.transform),
            self.footing.gripped.as_dvec3(),
        );
        let arm = to_model.transform_point3(rest.translation) - gripped;
        let translation = gripped + flesh.moved.as_dvec3() + map * arm;
        let matrix3 = if self.scales {
            map * to_model.matrix3 * rest.matrix3
        } else {
            let in_cage = to_model.matrix3.inverse() * map * to_model.matrix3;
            let turn = nearest_turn(in_cage).unwrap_or(self.footing.turn);
            self.footing.turn = turn;
            // A sprite turns round with its creature, but a mirrored solid would be inside out.
            let flip = if flesh.is_flat {
                1.0
            } else {
                turn.determinant().signum()
            };
            to_model.matrix3 * turn * rest.matrix3 * DMat3::from_diagonal(DVec3::ONE.with_x(flip))
        };
        flesh.model_to_world
            * Affine3A::from_mat3_translation(matrix3.as_mat3(), translation.as_vec3())
    }

    /// Moves it by the dynamic cages that act on the mesh under it, or else on the place that it is in.
    fn through(
        &self,
        dynamic: &mut DynamicCages,
        place: GlobalTransform,
        places: &Places,
    ) -> GlobalTransform {
        let host = self.footing.host.as_ref().map(|host| host.mesh);
        let (subject, cage) = (host.unwrap_or(self.entity), self.cage.0);
        let mut cages = dynamic.above(subject);
        if host.is_none() && cages.iter().all(|of| of.cage != cage) {
            cages.splice(..0, dynamic.named(cage));
        }
        let to_cage = |cage| {
            places
                .of(cage)
                .unwrap_or_default()
                .affine()
                .as_daffine3()
                .inverse()
        };
        let (point, map) = dynamic.carry(&cages, subject, to_cage, place.translation());
        let map = match self.scales || map == Mat3::IDENTITY {
            true => map,
            false => nearest_turn(map.as_dmat3()).map_or(Mat3::IDENTITY, |turn| turn.as_mat3()),
        };
        Affine3A::from_mat3_translation(map * Mat3::from(place.affine().matrix3), point).into()
    }
}

/// The rotation or reflection in the polar decomposition, by Newton's method with scaling.
fn nearest_turn(mut map: DMat3) -> Option<DMat3> {
    for _ in 0..POLAR_STEPS {
        map /= map.determinant().abs().cbrt();
        let next = (map + map.inverse().transpose()) / 2.0;
        if next.abs_diff_eq(map, 1e-9) {
            return Some(next);
        }
        map = next;
    }
    None
}

#[derive(SystemParam)]
pub(super) struct Creatures<'w, 's> {
    meshes: AnyQuery<'w, 's, DrawnMesh>,
    cages: AnyQuery<'w, 's, (&'static CagePose, Option<&'static CageStrength>)>,
    skeletons: Skeletons<'w, 's>,
    scratch: Local<'s, (Vec<DVec3>, Displacements)>,
}

impl Creatures<'_, '_> {
    fn flesh(&mut self, cage: Entity, footing: &Footing, places: &Places) -> Option<Flesh> {
        let is_flat = |binding: &Binding| binding.dimension() == Dimension::Two;
        let grip = footing.grip.as_ref()?;
        let Some(host) = &footing.host else {
            let (binding, deformer) = footing.bake.as_ref()?.result()?.as_ref().ok()?;
            let ((pose, strength), (posed, displacements)) =
                (self.cages.get(cage).ok()?, &mut *self.scratch);
            pose.displace(binding.cage_positions(), posed)
                .then_some(())?;
            let pose = Pose::new(posed).with_strength(strength.copied().unwrap_or_default().0);
            deformer.displace(&pose, displacements).ok()?;
            let (moved, map) = grip.apply(displacements);
            return Some(Flesh {
                cage_to_model: DAffine3::IDENTITY,
                model_to_world: places.of(cage)?.affine(),
                moved,
                map,
                is_flat: is_flat(binding),
            });
        };
        let mesh = self.meshes.get(host.mesh).ok()?;
        let (shared, (moved, map)) = (mesh.deformer(), grip.apply(mesh.displacements()?));
        let morphed = host.blend(|vertex| shared.morphs.blend(vertex, mesh.morph_weights())[0]);
        let skinning = self.skeletons.skinning(host.mesh, |joint| places.of(joint));
        Some(Flesh {
            cage_to_model: shared.cage_to_model,
            model_to_world: match skinning.zip(mesh.rest().skin()) {
                Some((place, of)) => Affine3A::from_mat4(host.blend(|vertex| place(of(vertex)))),
                None => places.of(host.mesh)?.affine(),
            },
            moved: moved + map * morphed,
            map,
            is_flat: is_flat(&shared.binding),
        })
    }
}

#[derive(SystemParam)]
pub(super) struct Places<'w, 's> {
    globals: AnyQuery<'w, 's, &'static mut GlobalTransform>,
    children: AnyQuery<'w, 's, &'static Children>,
    /// An attachment below another is placed in its own turn.
    carried: AnyQuery<'w, 's, (Entity, &'static Transform), Without<CageAttached>>,
    pending: Local<'s, Vec<(Entity, GlobalTransform)>>,
}

impl Places<'_, '_> {
    fn of(&self, entity: Entity) -> Option<GlobalTransform> {
        self.globals.get(entity).ok().copied()
    }

    fn put(&mut self, entity: Entity, place: GlobalTransform) {
        self.pending.push((entity, place));
        while let Some((entity, place)) = self.pending.pop() {
            if let Ok(mut global) = self.globals.get_mut(entity) {
                global.set_if_neq(place);
            }
            let children = self.children.get(entity).into_iter().flatten();
            let children = self.carried.iter_many(children);
            (self.pending).extend(children.map(|(child, &local)| (child, place * local)));
        }
    }
}

pub(super) fn carry_attachments(
    mut attachments: Query<Attachment>,
    mut creatures: Creatures,
    mut places: Places,
    mut dynamic: DynamicCages,
    hierarchy: Hierarchy,
) {
    // A creature may itself hang from an attachment, which must then be placed first.
    let depth = |cage: Entity| hierarchy.lineage(cage).count();
    let mut order: Vec<_> = (attachments.iter().map(|at| (depth(at.cage.0), at.entity))).collect();
    order.sort_unstable();
    for (_, entity) in order {
        let Ok(mut attachment) = attachments.get_mut(entity) else {
            continue;
        };
        let flesh = creatures.flesh(attachment.cage.0, &attachment.footing, &places);
        let place = flesh.map(|flesh| attachment.on(&flesh));
        let place = place.filter(Affine3A::is_finite).map(GlobalTransform::from);
        let parent = || {
            hierarchy
                .parent(entity)
                .and_then(|parent| places.of(parent))
        };
        let place = place.unwrap_or_else(|| parent().unwrap_or_default() * *attachment.transform);
        let place = attachment.through(&mut dynamic, place, &places);
        places.put(entity, place);
    }
}
