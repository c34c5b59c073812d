//! Finds the flesh that carries each attachment.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::math::{DMat3, DVec3};
use bevy::prelude::*;

use super::attached::CageAttached;
use super::exact::{PointBake, PointBakes};
use super::rest_place::RestPlace;
use crate::cage::triangle;
use crate::deform::Grip;
use crate::plugin::bind::MeshDeformer;
use crate::plugin::deform::{DrawnMesh, DrawnMeshItem};
use crate::plugin::space::AnyQuery;
use crate::plugin::{BoundEntities, CageBakeSettings, CageSettings, DeformedMesh};

/// A point this near to a mesh, as a share of the cage's diagonal, needs no bake of its own. More
/// saves bakes, and follows a curved pose less closely.
const ON_SURFACE: f64 = 0.01;

#[derive(Component, Default)]
pub(super) struct Footing {
    /// The cage and the point in it that this was found for.
    found_for: Option<(Entity, Vec3)>,
    pub(super) host: Option<Host>,
    /// How the cage moves the point, in the host's space or else in the cage's.
    pub(super) grip: Option<Grip>,
    /// The place in that space that the grip is for.
    pub(super) gripped: Vec3,
    pub(super) bake: Option<Arc<PointBake>>,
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
    /// `point` is in the cage's space. A mesh of lines or points offers its vertices.
    fn on(mesh: &DrawnMeshItem, point: DVec3, mut nearest: Option<Self>) -> Option<Self> {
        let (rest, to_cage) = (mesh.rest(), mesh.deformer().cage_to_model.inverse());
        let offsets: Vec<DVec3> = (rest.positions().iter())
            .map(|&at| to_cage.transform_point3(Vec3::from(at).into()) - point)
            .collect();
        let loose = (0..offsets.len() as u32).filter(|_| rest.triangles().is_empty());
        let mut reach = nearest.as_ref().map_or(f64::INFINITY, |host| host.distance);
        for corners in rest
            .triangles()
            .iter()
            .copied()
            .chain(loose.map(|v| [v; 3]))
        {
            let face @ [a, b, c] = corners.map(|corner| offsets[corner as usize]);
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
pub(super) struct Ground<'w, 's> {
    meshes: AnyQuery<'w, 's, DrawnMesh>,
    rebound: AnyQuery<'w, 's, &'static DeformedMesh, Changed<MeshDeformer>>,
    unbound_cages: AnyQuery<'w, 's, Option<&'static CageBakeSettings>, Without<BoundEntities>>,
    settings: Res<'w, CageSettings>,
    bakes: PointBakes<'w, 's>,
}

impl Ground<'_, '_> {
    /// A dynamic cage has no rest place for its meshes, so one of those must be the `parent`.
    fn find(&self, cage: Entity, parent: Option<Entity>, point: Vec3) -> Footing {
        let own = self.meshes.iter().filter(|mesh| {
            mesh.mesh.cage() == cage && (!mesh.deformer().is_dynamic || Some(mesh.entity) == parent)
        });
        let host = own.fold(None, |nearest, mesh| Host::on(&mesh, point.into(), nearest));
        let mut footing = Footing {
            found_for: Some((cage, point)),
            ..default()
        };
        if let Some(host) = host
            && let Ok(mesh) = self.meshes.get(host.mesh)
        {
            let shared = mesh.deformer();
            let diagonal = shared.cage_bounds.0.distance(shared.cage_bounds.1);
            footing.grip = Some(Grip::between(
                &shared.deformer,
                &shared.binding,
                host.shares,
            ));
            footing.gripped = host.blend(|vertex| Vec3::from(mesh.rest().positions()[vertex]));
            footing.is_final =
                host.distance < ON_SURFACE * diagonal || !self.settings.baking || shared.is_dynamic;
            footing.host = Some(host);
        }
        footing
    }

    /// Gives a point that is on no surface its own weights, once they have been baked.
    fn refine(&mut self, footing: &mut Footing, cage: Entity, point: Vec3) -> Option<()> {
        let mesh = (footing.host.as_ref()).and_then(|host| self.meshes.get(host.mesh).ok());
        if footing.bake.is_none() {
            let settings = match &mesh {
                Some(mesh) => mesh.mesh.binding().settings(),
                None => {
                    (self.unbound_cages.get(cage).ok()?).map_or(self.settings.bake, |own| own.0)
                }
            };
            footing.bake = self.bakes.of(cage, point, settings);
        }
        let baked = footing.bake.as_ref()?.result()?;
        footing.is_final = true;
        let baked = baked.as_ref();
        let (binding, _) =
            (baked.inspect_err(|error| warn!("an attachment of {cage}: {error}"))).ok()?;
        let to_model = mesh
            .as_ref()
            .map_or(default(), |mesh| mesh.deformer().cage_to_model);
        let mask = (mesh.as_ref().zip(footing.host.as_ref())).map_or(1.0, |(mesh, host)| {
            host.blend(|vertex| mesh.deformer().deformer.packed.sources[vertex].1)
        });
        footing.grip = Some(Grip::baked(binding, 0, to_model.matrix3.inverse(), mask));
        footing.gripped = to_model.transform_point3(point.into()).as_vec3();
        Some(())
    }
}

pub(super) fn find_footings(
    mut attachments: AnyQuery<(&CageAttached, &Transform, Ref<RestPlace>, &mut Footing)>,
    mut ground: Ground,
) {
    let rebound: EntityHashSet = ground.rebound.iter().map(DeformedMesh::cage).collect();
    for (&CageAttached(cage), transform, place, mut footing) in &mut attachments {
        let point = place.of(transform).translation.as_vec3();
        let is_outdated = footing.found_for != Some((cage, point))
            || place.is_changed()
            || rebound.contains(&cage)
            || (ground.bakes.cages.get(cage)).is_ok_and(|shape| shape.is_changed())
            || (footing.host.as_ref()).is_some_and(|host| {
                !(ground.meshes.get(host.mesh)).is_ok_and(|mesh| mesh.mesh.cage() == cage)
            });
        if is_outdated {
            *footing = ground.find(cage, place.parent, point);
        } else if !footing.is_final {
            // Not while the point is on the move, which would start a bake in every frame.
            ground.refine(&mut footing, cage, point);
        }
    }
}
