//! Finds the flesh that carries each attachment.

use std::sync::Arc;

use bevy::camera::primitives::Aabb;
use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::system::SystemParam;
use bevy::math::{DMat3, DVec3};
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::attached::CageAttached;

use super::rest_place::RestPlace;
use crate::binding::BakeSettings;
use crate::cage::{Cage, triangle};
use crate::deform::Grip;
use crate::plugin::bind::{CageModel, MeshDeformer, OptionHolders, PointBake, Prop, WeightSources};
use crate::plugin::deform::{DrawnMesh, DrawnMeshItem};

use crate::plugin::motion::mean_scale;
use crate::plugin::space::{AnyQuery, Carried, Hierarchy, Skeletons};
use crate::plugin::tasks::{JobCache, SharedJob};
use crate::plugin::wait::NotReady;
use crate::plugin::{DeformedMesh, RestCage};

/// A point this near to a mesh, as a share of the cage's diagonal, needs no bake of its own. More
/// saves bakes, and follows a curved pose less closely.
const ON_SURFACE: f64 = 0.01;

/// Where an attachment meets its creature.
#[derive(Component, Default)]
#[require(RestPlace, Carried)]
pub(super) struct Contact {
    /// In the attachment's own space. It is the origin, but for a prop.
    pub(super) point: Vec3,
    /// The cage and the point in it that this was found for.
    found_for: Option<(Entity, Vec3)>,
    pub(super) host: Option<Host>,
    /// How the cage moves the point, in the host's space or else in the cage's.
    pub(super) grip: Option<Grip>,
    /// The place in that space that the grip is for.
    pub(super) gripped: Vec3,
    pub(super) bake: Option<Arc<SharedJob<PointBake>>>,
    /// Which of that bake's points is its own.
    baked_point: usize,
    /// Whether the grip is the best that there will be.
    is_final: bool,
    /// The last rotation, for a pose that is too flat to have one.
    pub(super) turn: DMat3,
}

/// The nearest point of the nearest bound mesh.
pub(super) struct Host {
    pub(super) mesh: Entity,
    pub(super) shares: [(u32, f32); 3],
    distance: f64,
}

impl Host {
    /// `point` is in the cage's space. A triangle counts if it has a corner that `takes` allows.
    /// A mesh of lines or points offers its vertices.
    fn on(
        mesh: &DrawnMeshItem,
        point: DVec3,
        takes: impl Fn(u32) -> bool,
        mut nearest: Option<Self>,
    ) -> Option<Self> {
        let rest = mesh.unshaped();
        let to_model = mesh.deformer().cage_to_model;
        let to_cage = to_model.inverse();
        let offset = |vertex: u32| {
            to_cage.transform_point3(Vec3::from(rest.positions()[vertex as usize]).into()) - point
        };
        let counts = |corners: &[u32; 3]| corners.iter().any(|&corner| takes(corner));
        let mut reach = nearest.as_ref().map_or(f64::INFINITY, |host| host.distance);
        let mut near = Vec::new();
        let mut triangles = rest.triangles();
        if let Some(tree) = rest.tree() {
            // The tree is in the mesh's space, which may be stretched against the cage's.
            let in_model = to_model.transform_point3(point);
            let hit = tree.closest_of(in_model, f64::INFINITY, |at| {
                counts(&triangles[at as usize])
            });
            let found = hit.map_or(0.0, |hit| {
                to_cage.transform_point3(hit.point).distance(point)
            });
            let radius = 2.0 * mean_scale(&to_model) * found.min(reach);
            let mut numbers = Vec::from_iter(hit.map(|hit| hit.triangle));
            tree.visit_leaves_within(in_model, radius, |at, _| numbers.push(at));
            // So that a tie is settled as it is with no tree.
            numbers.sort_unstable();
            near.extend(numbers.into_iter().map(|at| triangles[at as usize]));
            triangles = &near;
        } else if triangles.is_empty() {
            near.extend((0..rest.positions().len() as u32).map(|vertex| [vertex; 3]));
            triangles = &near;
        }
        for &corners in triangles.iter().filter(|corners| counts(corners)) {
            let face @ [a, b, c] = corners.map(offset);
            let to_box = a.min(b).min(c).max(-a.max(b).max(c)).max(DVec3::ZERO);
            if to_box.length_squared() >= reach * reach {
                continue;
            }
            let shares = triangle::closest(&face, DVec3::ZERO);
            let distance = triangle::point_at(&face, shares).length();
            if distance < reach {
                reach = distance;
                nearest = Some(Self {
                    mesh: mesh.entity,
                    shares: [0, 1, 2].map(|i| (corners[i], shares[i] as f32)),
                    distance,
                });
            }
        }
        nearest
    }

    /// Blends something that each of the mesh's vertices has.
    pub(super) fn blend<T>(&self, of_vertex: impl Fn(usize) -> T) -> T
    where
        T: std::ops::Mul<f32, Output = T> + std::iter::Sum,
    {
        let shares = self.shares.iter();
        (shares.map(|&(vertex, share)| of_vertex(vertex as usize) * share)).sum()
    }
}

#[derive(SystemParam)]
pub(super) struct Surfaces<'w, 's> {
    meshes: AnyQuery<'w, 's, DrawnMesh>,
    rebound: AnyQuery<'w, 's, &'static DeformedMesh, Changed<MeshDeformer>>,
    cages: AnyQuery<'w, 's, (Ref<'static, RestCage>, Has<CageModel>)>,
    boxes: AnyQuery<'w, 's, &'static Aabb>,
    sources: WeightSources<'w, 's>,
    skeletons: Skeletons<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    jobs: ResMut<'w, JobCache>,
}

impl Surfaces<'_, '_> {
    fn meshes_by_cage(&self) -> EntityHashMap<Vec<Entity>> {
        let mut all: EntityHashMap<Vec<Entity>> = default();
        for mesh in &self.meshes {
            all.entry(mesh.mesh.cage()).or_default().push(mesh.entity);
        }
        all
    }

    /// The point of a prop's box that is nearest to its joint: a sword's grip, or a hat's brim.
    fn held_at(&self, entity: Entity, prop: &Prop) -> Option<Vec3> {
        let bounds = self.boxes.get(prop.mesh).ok()?;
        let joint = self.hierarchy.relative_at_rest(Some(prop.joint), prop.mesh);
        let nearest = joint
            .translation
            .clamp(bounds.min().as_dvec3(), bounds.max().as_dvec3());
        let to_prop = self.hierarchy.relative_at_rest(Some(prop.mesh), entity);
        Some(to_prop.transform_point3(nearest).as_vec3()).filter(|at| at.is_finite())
    }

    /// A dynamic cage has no rest place for its meshes, so one of those must be the `parent`.
    fn find(
        &self,
        (cage, meshes): (Entity, &[Entity]),
        parent: Option<Entity>,
        point: Vec3,
        prop: Option<&Prop>,
    ) -> Contact {
        let own = || {
            (self.meshes.iter_many(meshes))
                .filter(|mesh| !mesh.deformer().is_dynamic || Some(mesh.entity) == parent)
        };
        // In the bind pose, a sword may be nearer to the thigh than to the hand that holds it.
        let on_joint = |nearest, mesh: DrawnMeshItem| {
            let skin = self.skeletons.skins.get(mesh.entity).ok();
            let influences = mesh.rest().skin();
            let takes = |vertex: u32| {
                let (Some(skin), Some(influences), Some(prop)) = (skin, &influences, prop) else {
                    return false;
                };
                let (joints, weights) = influences(vertex as usize);
                let is_own = |joint| skin.joints.get(usize::from(joint)) == Some(&prop.joint);
                (joints.into_iter().zip(weights))
                    .any(|(joint, weight)| weight > 0.0 && is_own(joint))
            };
            Host::on(&mesh, point.into(), takes, nearest)
        };
        let anywhere = |nearest, mesh| Host::on(&mesh, point.into(), |_| true, nearest);
        let host =
            (prop.and_then(|_| own().fold(None, on_joint))).or_else(|| own().fold(None, anywhere));
        let mut contact = Contact {
            found_for: Some((cage, point)),
            // A prop goes with the surface, however far off that is.
            is_final: prop.is_some(),
            ..default()
        };
        if let Some(host) = host
            && let Ok(mesh) = self.meshes.get(host.mesh)
        {
            let shared = mesh.deformer();
            let diagonal = shared.cage_bounds.0.distance(shared.cage_bounds.1);
            let grip = Grip::between(&shared.deformer, &shared.binding, host.shares);
            contact.grip = Some(grip);
            contact.gripped = host.blend(|vertex| Vec3::from(mesh.unshaped().positions()[vertex]));
            contact.is_final |= host.distance < ON_SURFACE * diagonal
                || !self.sources.settings.baking
                || shared.is_dynamic;
            contact.host = Some(host);
        }
        contact
    }

    /// The cage and the settings with which a point that is on no surface is baked.
    fn wanted_bake(&self, contact: &Contact, cage: Entity) -> Option<(Arc<Cage>, BakeSettings)> {
        let mesh = (contact.host.as_ref()).and_then(|host| self.meshes.get(host.mesh).ok());
        let (shape, has_meshes) = self.cages.get(cage).ok()?;
        let settings = match &mesh {
            Some(mesh) => mesh.mesh.binding().settings(),
            None if has_meshes => return None,
            None => self.sources.bake_settings(OptionHolders::of_cage(cage)),
        };
        Some((Arc::clone(&shape.0), settings))
    }

    /// Gives such a point its own weights, once they have been baked.
    fn refine(&self, contact: &mut Contact, cage: Entity, point: Vec3) -> Option<()> {
        let mesh = (contact.host.as_ref()).and_then(|host| self.meshes.get(host.mesh).ok());
        let baked = contact.bake.as_ref()?.output();
        contact.is_final = !matches!(baked, Err(NotReady::Baking(..)));
        if let Err(NotReady::Failed(error)) = &baked {
            warn!("an attachment of {cage}: {error}");
        }
        let (binding, _) = baked.ok()?;
        let to_model = mesh
            .as_ref()
            .map_or(default(), |mesh| mesh.deformer().cage_to_model);
        let mask = (mesh.as_ref().zip(contact.host.as_ref())).map_or(1.0, |(mesh, host)| {
            host.blend(|vertex| mesh.deformer().deformer.packed.sources[vertex].1)
        });
        contact.grip = Some(Grip::baked(
            binding,
            contact.baked_point,
            to_model.matrix3.inverse(),
            mask,
        ));
        contact.gripped = to_model.transform_point3(point.into()).as_vec3();
        Some(())
    }
}

type Attachment<'a> = (
    Entity,
    &'a Transform,
    Ref<'a, RestPlace>,
    &'a mut Contact,
    Option<&'a Prop>,
    Has<CageAttached>,
);

/// A cage, and the attachments that want weights in it, each with its point.
type Unbaked = (Arc<Cage>, Vec<(Entity, Vec3)>);

pub(super) fn find_contacts(mut attachments: AnyQuery<Attachment>, mut surfaces: Surfaces) {
    let rebound: EntityHashSet = surfaces.rebound.iter().map(DeformedMesh::cage).collect();
    let mut meshes_by_cage = None;
    // A bake solves the whole cage, so the points that come while one is running wait for the next.
    let may_bake = surfaces.jobs.running::<PointBake>() == 0;
    let mut unbaked: HashMap<_, Unbaked> = default();
    for (entity, transform, place, mut contact, prop, is_attached) in &mut attachments {
        let Some(cage) = place.cage else {
            continue;
        };
        let prop = prop.filter(|_| !is_attached);
        let held_at = prop.and_then(|prop| surfaces.held_at(entity, prop));
        let own_point = held_at.unwrap_or_default();
        let to_cage = place.of(transform);
        let point = to_cage.transform_point3(own_point.into()).as_vec3();
        let is_outdated = contact.found_for != Some((cage, point))
            || place.is_changed()
            || rebound.contains(&cage)
            || (surfaces.cages.get(cage)).is_ok_and(|(shape, _)| shape.is_changed())
            || (contact.host.as_ref()).is_some_and(|host| {
                !(surfaces.meshes.get(host.mesh)).is_ok_and(|mesh| mesh.mesh.cage() == cage)
            });
        if is_outdated {
            let by_cage = meshes_by_cage.get_or_insert_with(|| surfaces.meshes_by_cage());
            let meshes = by_cage.get(&cage).map_or(&[][..], Vec::as_slice);
            *contact = surfaces.find((cage, meshes), place.parent, point, prop);
            contact.point = own_point;
        } else if contact.is_final {
            continue;
        } else if contact.bake.is_some() {
            surfaces.refine(&mut contact, cage, point);
        } else if may_bake && let Some((shape, settings)) = surfaces.wanted_bake(&contact, cage) {
            // Not while the point is on the move, which would start a bake in every frame. One
            // that is not finite fails alone.
            let key = (shape.fingerprint(), settings, point.is_finite());
            unbaked
                .entry(key)
                .or_insert((shape, Vec::new()))
                .1
                .push((entity, point));
        }
    }

    for ((_, settings, _), (shape, mut wanting)) in unbaked {
        let bits = |point: &Vec3| point.to_array().map(f32::to_bits);
        wanting.sort_unstable_by_key(|(_, point)| bits(point));
        // The instances of a model have the same points.
        let alike = || wanting.chunk_by(|a, b| bits(&a.1) == bits(&b.1));
        let points = alike().map(|same| same[0].1).collect();
        let bake = PointBake::share(&mut surfaces.jobs, shape, points, settings);
        for (number, same) in alike().enumerate() {
            let mut contacts = attachments.iter_many_mut(same.iter().map(|(entity, _)| entity));
            while let Some((_, _, _, mut contact, ..)) = contacts.fetch_next() {
                contact.bake = Some(Arc::clone(&bake));
                contact.baked_point = number;
            }
        }
    }
}
