//! Extra morph targets, which no public component gives.
//!
//! The whole plugin would double the time that the unit tests take to compile, so these bind by hand.

use bevy::math::{DAffine3, DVec3};
use bevy::mesh::morph::MorphAttributes;

use super::*;
use crate::binding::Binding;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::PlacedMesh;
use crate::prelude::*;

fn targets(count: usize, shift: Vec3) -> Vec<MorphAttributes> {
    vec![MorphAttributes::new(shift, Vec3::ZERO, Vec3::ZERO); count]
}

/// Three bound instances of a mesh, and its asset.
fn crowd(mesh: Mesh) -> (App, Handle<Mesh>, [Entity; 3]) {
    let cage = Cage::new(CageMesh::lattice([2, 2, 1], DVec3::splat(2.0)).unwrap()).unwrap();
    let rest = Arc::new(MeshSnapshot::new(&mesh).unwrap());
    let points = Vec::from_iter(rest.positions().iter().map(|&at| Vec3::from(at).as_dvec3()));
    let settings = BakeSettings::default().with_method(Method::MeanValue);
    let binding = Arc::new(Binding::bake(&cage, &points, &settings).unwrap());
    let placed = PlacedMesh::new(Arc::clone(&rest), DAffine3::IDENTITY);
    let shared = crate::slices::finish(SharedDeformer::new(&cage, binding, &placed, &default()));
    let shared = Arc::new(shared.unwrap());

    let mut app = App::empty();
    plugin(&mut app);
    let world = app.world_mut();
    let source = world.get_resource_or_init::<Assets<Mesh>>().add(mesh);
    let root = world.spawn_empty().id();
    let meshes = [(); 3].map(|()| {
        let bound = BoundMesh {
            root,
            cage: root,
            source: source.clone(),
        };
        let deformer = MeshDeformer {
            shared: Arc::clone(&shared),
            rest: Arc::clone(&rest),
        };
        world.spawn((Mesh3d(source.clone()), bound, deformer)).id()
    });
    world.flush();
    (app, source, meshes)
}

#[test]
fn instances_with_one_list_share_a_derived_mesh_for_as_long_as_they_have_it() {
    let own = targets(4, Vec3::X);
    let extra = ExtraTargets(Arc::new(targets(8, Vec3::Y)));
    let (mut app, source, meshes) =
        crowd(Mesh::from(Rectangle::default()).with_morph_targets(own.clone()));
    let world = app.world_mut();
    let shown = |world: &World| meshes.map(|mesh| world.get::<Mesh3d>(mesh).unwrap().0.clone());
    world.entity_mut(meshes[0]).insert(extra.clone());
    world.entity_mut(meshes[1]).insert(extra.clone());

    let [derived, second, plain] = shown(world);
    assert_eq!([&second, &plain], [&derived, &source]);
    let assets = world.resource::<Assets<Mesh>>();
    let targets_of = |handle| assets.get(handle).unwrap().morph_targets().unwrap();
    assert_eq!(*targets_of(&derived), [&own[..], &extra.0].concat());
    assert_eq!(*targets_of(&source), own);

    world.entity_mut(meshes[0]).remove::<ExtraTargets>();
    world.entity_mut(meshes[1]).remove::<MeshDeformer>();
    assert!(shown(world).iter().all(|mesh| *mesh == source));
    drop(second);
    let Handle::Strong(derived) = derived else {
        unreachable!()
    };
    assert_eq!(Arc::strong_count(&derived), 1, "the derived mesh is freed");
}

#[test]
fn motion_vectors_leave_a_mesh_with_extra_targets_to_bevy() {
    let (mut app, _, meshes) = crowd(Rectangle::default().into());
    let extra = ExtraTargets(Arc::new(targets(4, Vec3::Y)));
    app.world_mut().entity_mut(meshes[0]).insert(extra);
    let has_proxy = meshes.map(|mesh| {
        let instance = app.world().get::<MeshInstance>(mesh).unwrap();
        instance.proxy(MotionVectors::On).is_some()
    });
    assert_eq!(has_proxy, [false, true, true]);
}
