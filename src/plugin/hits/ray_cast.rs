//! Rays for gameplay.

use bevy::camera::primitives::Aabb;
use bevy::ecs::change_detection::Tick;
use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::query::QueryData;
use bevy::ecs::system::{SystemChangeTick, SystemParam};
use bevy::mesh::{Indices, PrimitiveTopology, VertexAttributeValues};
use bevy::picking::mesh_picking::ray_cast::{
    Backfaces, MeshRayCastSettings, RayCastBackfaces, RayCastVisibility, RayMeshHit,
    SimplifiedMesh, ray_mesh_intersection,
};
use bevy::prelude::*;

use super::rest_hit::RestHit;
use super::surface::{Surfaces, entry};
use crate::plugin::deform::Culling;
use crate::plugin::space::MAX_DEPTH;

/// Casts rays as Bevy's `MeshRayCast` does, but hits each bound mesh where it was last posed: after
/// its cage, its morph targets and its skin. It hits other meshes too.
///
/// It works on both paths and with no renderer, and deforms only meshes whose bounds a ray crosses.
/// In an app with no camera, every mesh that is not hidden counts as in view.
///
/// A mesh is deformed at most once in each run of your system. If it has a `SimplifiedMesh`, rays
/// and pointers hit that instead, undeformed.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn shoot(In(ray): In<Ray3d>, mut rays: CageRayCast, mut commands: Commands) {
///     if let Some(&(mesh, _)) = rays.cast_ray(ray, &MeshRayCastSettings::default()).first()
///         && let Some(hit) = rays.rest_hit(mesh)
///     {
///         let place = Transform::from_translation(hit.point).looking_to(hit.direction, Vec3::Y);
///         commands.spawn((Name::new("arrow"), place, CageAttached(hit.cage), ChildOf(hit.space)));
///     }
/// }
/// ```
#[derive(SystemParam)]
pub struct CageRayCast<'w, 's> {
    inner: Caster<'w, 's>,
}

impl CageRayCast<'_, '_> {
    /// The meshes that the ray hits, nearest first.
    pub fn cast_ray(
        &mut self,
        ray: Ray3d,
        settings: &MeshRayCastSettings,
    ) -> &[(Entity, RayMeshHit)] {
        self.inner.cast(ray, settings);
        &self.inner.results.hits
    }

    /// Where on its rest shape the last ray hit `mesh`. `None` if it did not, if the mesh is not
    /// bound, or if it has a `SimplifiedMesh`.
    pub fn rest_hit(&self, mesh: Entity) -> Option<RestHit> {
        let results = &self.inner.results;
        let was_hit = results.hits.iter().any(|hit| hit.0 == mesh);
        results.rest_hits.get(&mesh).copied().filter(|_| was_hit)
    }
}

#[derive(QueryData)]
struct Target {
    entity: Entity,
    mesh: AnyOf<(&'static SimplifiedMesh, &'static Mesh3d, &'static Mesh2d)>,
    place: &'static GlobalTransform,
    bounds: Option<&'static Aabb>,
    has_backfaces: Has<RayCastBackfaces>,
    inherited: Option<&'static InheritedVisibility>,
    in_view: Option<&'static ViewVisibility>,
}

#[derive(Default)]
struct Results {
    hits: Vec<(Entity, RayMeshHit)>,
    rest_hits: EntityHashMap<RestHit>,
    /// The surfaces that rays have needed in this run of the system.
    posed: EntityHashMap<Mesh>,
    run: Tick,
}

#[derive(SystemParam)]
struct Caster<'w, 's> {
    targets: Query<'w, 's, Target>,
    visibilities: Query<'w, 's, (Option<&'static Visibility>, Option<&'static ChildOf>)>,
    surfaces: Surfaces<'w, 's>,
    culling: Culling<'w, 's>,
    assets: Res<'w, Assets<Mesh>>,
    ticks: SystemChangeTick,
    results: Local<'s, Results>,
}

impl Caster<'_, '_> {
    fn cast(&mut self, ray: Ray3d, settings: &MeshRayCastSettings) {
        let mut crossed: Vec<_> = (self.targets.iter())
            .filter_map(|target| Some((entry(ray, target.bounds, target.place)?, target)))
            .filter(|(_, target)| self.is_visible(target, settings.visibility))
            .filter(|(_, target)| (settings.filter)(target.entity))
            .collect();
        crossed.sort_by(|a, b| a.0.total_cmp(&b.0));

        let results = &mut *self.results;
        results.hits.clear();
        results.rest_hits.clear();
        if std::mem::replace(&mut results.run, self.ticks.this_run()) != results.run {
            results.posed.clear();
        }
        let mut blocked_at = f32::INFINITY;
        for (near, target) in crossed {
            if near > blocked_at {
                break;
            }
            let entity = target.entity;
            let (simplified, mesh_3d, mesh_2d) = target.mesh;
            let bound = (self.surfaces.meshes.get(entity).ok()).filter(|_| simplified.is_none());
            let surface = match bound
                .as_ref()
                .filter(|mesh| !self.surfaces.is_as_drawn(mesh))
            {
                Some(mesh) => Some(
                    &*(results.posed.entry(entity)).or_insert_with(|| self.surfaces.posed(mesh)),
                ),
                None => (simplified.map(|mesh| &mesh.0))
                    .or(mesh_3d.map(|mesh| &mesh.0))
                    .or(mesh_2d.map(|mesh| &mesh.0))
                    .and_then(|handle| self.assets.get(handle)),
            };
            let backfaces = if target.has_backfaces || mesh_2d.is_some() {
                Backfaces::Include
            } else {
                Backfaces::Cull
            };
            if let Some(surface) = surface
                && let Some(hit) = intersect(ray, surface, target.place, backfaces)
            {
                if (settings.early_exit_test)(entity) {
                    blocked_at = blocked_at.min(hit.distance);
                }
                let at_rest = bound.and_then(|mesh| RestHit::new(&mesh, surface, ray, &hit));
                results.rest_hits.extend(at_rest.map(|hit| (entity, hit)));
                results.hits.push((entity, hit));
            }
        }
        results.hits.retain(|(_, hit)| hit.distance <= blocked_at);
        (results.hits).sort_by(|a, b| a.1.distance.total_cmp(&b.1.distance));
    }

    fn is_visible(&self, target: &TargetItem, wanted: RayCastVisibility) -> bool {
        match wanted {
            RayCastVisibility::Any => true,
            _ if self.culling.is_server() => !self.is_hidden(target.entity),
            RayCastVisibility::VisibleInView if self.culling.is_watched() => {
                target.in_view.is_some_and(|visible| visible.get())
            }
            _ => target.inherited.is_some_and(|visible| visible.get()),
        }
    }

    /// A server does not propagate visibility.
    fn is_hidden(&self, entity: Entity) -> bool {
        let of = |entity: Entity| self.visibilities.get(entity).ok();
        let lineage = std::iter::successors(of(entity), |(_, parent)| of((*parent)?.parent()));
        let mut choices = lineage.take(MAX_DEPTH).filter_map(|(own, _)| own);
        choices.find(|&&own| own != Visibility::Inherited) == Some(&Visibility::Hidden)
    }
}

fn intersect(
    ray: Ray3d,
    mesh: &Mesh,
    place: &GlobalTransform,
    faces: Backfaces,
) -> Option<RayMeshHit> {
    if mesh.primitive_topology() != PrimitiveTopology::TriangleList {
        return None;
    }
    let positions = mesh
        .try_attribute(Mesh::ATTRIBUTE_POSITION)
        .ok()?
        .as_float3()?;
    let normals = (mesh.attribute(Mesh::ATTRIBUTE_NORMAL)).and_then(|all| all.as_float3());
    let uvs = match mesh.attribute(Mesh::ATTRIBUTE_UV_0) {
        Some(VertexAttributeValues::Float32x2(uvs)) if uvs.len() == positions.len() => {
            Some(&uvs[..])
        }
        _ => None,
    };
    let place = &place.affine();
    match mesh.indices() {
        Some(Indices::U16(all)) => {
            ray_mesh_intersection(ray, place, positions, normals, Some(all), uvs, faces)
        }
        Some(Indices::U32(all)) => {
            ray_mesh_intersection(ray, place, positions, normals, Some(all), uvs, faces)
        }
        None => ray_mesh_intersection::<u32>(ray, place, positions, normals, None, uvs, faces),
    }
}
