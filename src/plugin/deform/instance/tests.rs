//! Extra morph targets, which no public component gives.

use std::any::TypeId;
use std::time::{Duration, Instant};

use bevy::math::DVec3;
use bevy::mesh::MeshPlugin;
use bevy::mesh::morph::MorphAttributes;

use super::*;
use crate::prelude::*;

fn targets(count: usize, shift: Vec3) -> Vec<MorphAttributes> {
    vec![MorphAttributes::new(shift, Vec3::ZERO, Vec3::ZERO); count]
}

struct Crowd {
    app: App,
    source: Handle<Mesh>,
    cage: Entity,
    meshes: [Entity; 3],
}

impl Crowd {
    fn of(mesh: Mesh) -> Self {
        let mut app = App::new();
        app.add_plugins((
            MinimalPlugins,
            AssetPlugin::default(),
            TransformPlugin,
            MeshPlugin,
        ));
        app.add_plugins(HarmonicCagePlugin::default()).finish();
        let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
        let corners = corners.map(|(x, y)| DVec3::new(x, y, 0.0));
        let square = Cage::new(CageMesh::new(corners.to_vec()).with_lines([[0, 1, 2, 3, 0]]));
        let world = app.world_mut();
        let square = world.add_asset(square.unwrap());
        let source = world.add_asset(mesh);
        let cage = world
            .spawn(HarmonicCage::new(square).without_handles())
            .id();
        let meshes = [(); 3].map(|()| world.spawn((Mesh3d(source.clone()), CageBound(cage))).id());
        let mut crowd = Self {
            app,
            source,
            cage,
            meshes,
        };
        meshes.into_iter().for_each(|mesh| crowd.wait_for(mesh));
        crowd
    }

    fn wait_for(&mut self, mesh: Entity) {
        let deadline = Instant::now() + Duration::from_secs(120);
        while self.app.world().get::<DeformedMesh>(mesh).is_none() {
            assert!(Instant::now() < deadline, "{mesh} is never bound");
            self.app.update();
        }
    }

    fn frames(&mut self, count: u32) {
        (0..count).for_each(|_| self.app.update());
    }

    fn entity(&mut self, index: usize) -> EntityWorldMut<'_> {
        self.app.world_mut().entity_mut(self.meshes[index])
    }

    fn shown(&self, mesh: Entity) -> Handle<Mesh> {
        self.app.world().get::<Mesh3d>(mesh).unwrap().0.clone()
    }

    fn assets(&self) -> &Assets<Mesh> {
        self.app.world().resource()
    }

    fn scale_cage(&mut self, scale: f32) {
        let mut pose = self.app.world_mut().get_mut::<CagePose>(self.cage).unwrap();
        pose.set_from_rest(|rest| scale * rest);
    }
}

#[test]
fn instances_with_one_list_share_a_derived_mesh_that_clones_and_scenes_see_through() {
    let own = targets(4, Vec3::X);
    let extra = ExtraTargets(Arc::new(targets(8, Vec3::Y)));
    let mut crowd = Crowd::of(Mesh::from(Rectangle::default()).with_morph_targets(own.clone()));
    let [first, second, plain] = crowd.meshes;
    let bound_at = |crowd: &mut Crowd| {
        crowd
            .entity(0)
            .get_change_ticks::<BoundMesh>()
            .unwrap()
            .changed
    };
    let first_bound_at = bound_at(&mut crowd);
    crowd.entity(0).insert(extra.clone());
    crowd.entity(1).insert(extra.clone());
    crowd.frames(3);

    let derived = crowd.shown(first);
    assert_eq!(crowd.shown(second), derived);
    assert_eq!(crowd.shown(plain), crowd.source);
    let targets_of = |handle| crowd.assets().get(handle).unwrap().morph_targets().unwrap();
    assert_eq!(*targets_of(&derived), [&own[..], &extra.0].concat());
    assert_eq!(*targets_of(&crowd.source), own);
    assert_eq!(bound_at(&mut crowd), first_bound_at, "it was bound anew");

    let world = crowd.app.world();
    let registry = world.resource::<AppTypeRegistry>().read();
    let reflect = registry.get_type_data::<ReflectComponent>(TypeId::of::<Mesh3d>());
    let saved = reflect.unwrap().reflect(world.entity(first)).unwrap();
    assert_eq!(saved.downcast_ref::<Mesh3d>().unwrap().0, crowd.source);
    drop(registry);

    let clone = crowd.entity(0).clone_and_spawn();
    crowd.wait_for(clone);
    assert_eq!(crowd.shown(clone), derived);
    let cloned = crowd.app.world().get::<DeformedMesh>(clone).unwrap();
    assert_eq!(*cloned.source(), crowd.source);

    crowd.scale_cage(2.0);
    crowd.frames(1);
    assert_ne!(crowd.shown(first), crowd.shown(second));
    crowd.scale_cage(1.0);
    crowd.frames(FRAMES_AT_REST + 1);
    assert_eq!(crowd.shown(first), derived);

    drop(derived);
    crowd.entity(0).remove::<ExtraTargets>();
    crowd.entity(1).remove::<CageBound>();
    crowd.app.world_mut().despawn(clone);
    crowd.frames(3);
    assert_eq!(crowd.shown(first), crowd.source);
    assert_eq!(crowd.shown(second), crowd.source);
    assert_eq!(crowd.assets().len(), 1, "the derived mesh is freed");
}

#[test]
fn motion_vectors_leave_a_mesh_with_extra_targets_to_bevy() {
    let mut crowd = Crowd::of(Rectangle::default().into());
    crowd
        .entity(0)
        .insert(ExtraTargets(Arc::new(targets(4, Vec3::Y))));
    crowd.frames(1);
    let has_proxy = crowd.meshes.map(|mesh| {
        let instance = crowd.app.world().get::<MeshInstance>(mesh).unwrap();
        instance.proxy(MotionVectors::On).is_some()
    });
    assert_eq!(has_proxy, [false, true, true]);
}
