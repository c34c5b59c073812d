//! An app with no window, and small cages and meshes to put in it.
//!
//! Declare it as `#[path = "../common/mod.rs"] pub mod common;`.

pub mod drawn;
pub mod log;

use std::time::{Duration, Instant};

use bevy::asset::io::embedded::EmbeddedAssetRegistry;
use bevy::camera::CameraPlugin;
use bevy::diagnostic::{DiagnosticPath, DiagnosticsStore};
use bevy::math::{Affine3A, DVec3};
use bevy::mesh::morph::MorphAttributes;
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::mesh::{MeshPlugin, VertexAttributeValues};
use bevy::prelude::*;
use bevy_harmonic_cage::formats::{Design, NamedPose};
use bevy_harmonic_cage::prelude::*;

/// The plugin, baking at draft quality.
pub fn plugin() -> HarmonicCagePlugin {
    HarmonicCagePlugin::default().with_bake_settings(draft())
}

/// Quick, and still exact under affine poses.
pub fn draft() -> BakeSettings {
    BakeSettings::default().with_quality(Quality::Draft)
}

/// An app with transforms, visibility and assets, but no renderer.
pub fn app() -> App {
    let mut app = app_with(AssetPlugin::default(), plugin());
    app.finish();
    app.cleanup();
    app
}

/// The same, not yet finished, so that more plugins can be added.
pub fn app_with(assets: AssetPlugin, plugin: HarmonicCagePlugin) -> App {
    log::record();
    let mut app = App::new();
    app.add_plugins((
        MinimalPlugins,
        assets,
        TransformPlugin,
        MeshPlugin,
        CameraPlugin,
    ))
    .add_plugins((plugin, CageDiagnosticsPlugin));
    app
}

/// A cube of triangles from -1 to 1. Bits 0, 1 and 2 of a vertex's index are its x, y and z.
pub fn cube_mesh() -> CageMesh {
    let corner = |i: u32| DVec3::from([1, 2, 4].map(|bit| if i & bit == 0 { -1.0 } else { 1.0 }));
    let quads = [
        [0, 2, 3, 1],
        [4, 5, 7, 6],
        [0, 1, 5, 4],
        [2, 6, 7, 3],
        [0, 4, 6, 2],
        [1, 3, 7, 5],
    ];
    let triangles = quads
        .into_iter()
        .flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]);
    CageMesh::new((0..8).map(corner).collect()).with_faces(triangles)
}

/// [`cube_mesh`] as a cage.
pub fn cube() -> Cage {
    Cage::new(cube_mesh()).unwrap()
}

/// A 2D cage from -1 to 1.
pub fn square() -> Cage {
    let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
    let corners = corners.map(|(x, y)| DVec3::new(x, y, 0.0));
    Cage::new(CageMesh::new(corners.to_vec()).with_lines([[0, 1, 2, 3, 0]])).unwrap()
}

/// A sphere that fits in [`cube`], with normals and UVs.
pub fn ball() -> Mesh {
    Sphere::new(0.6).mesh().uv(12, 8)
}

/// [`ball`] on two joints, with a morph target that shifts it along x.
pub fn limber_ball() -> Mesh {
    let rest = positions_of(&ball());
    let weights = Vec::from_iter(
        rest.iter()
            .map(|at| [0.5 - at.y / 2.0, 0.5 + at.y / 2.0, 0.0, 0.0]),
    );
    let joints = VertexAttributeValues::Uint16x4(vec![[0, 1, 0, 0]; rest.len()]);
    let shift = MorphAttributes::new(Vec3::X, Vec3::ZERO, Vec3::ZERO);
    (ball().with_generated_tangents().unwrap())
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, weights)
        .with_morph_targets(vec![shift; rest.len()])
}

/// An affine map with shear, and nothing special about it.
pub fn skew() -> Affine3A {
    let columns = [1.3, 0.2, -0.1, 0.4, 0.8, 0.3, -0.2, 0.1, 1.1];
    Affine3A::from_mat3_translation(Mat3::from_cols_array(&columns), Vec3::new(0.3, -0.2, 0.5))
}

/// A mesh's positions.
pub fn positions_of(mesh: &Mesh) -> Vec<Vec3> {
    let values = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap();
    bytemuck::cast_slice(values.as_float3().unwrap()).to_vec()
}

/// A mesh's normals.
pub fn normals_of(mesh: &Mesh) -> Vec<Vec3> {
    let values = mesh.attribute(Mesh::ATTRIBUTE_NORMAL).unwrap();
    bytemuck::cast_slice(values.as_float3().unwrap()).to_vec()
}

/// A mesh's tangents.
pub fn tangents_of(mesh: &Mesh) -> Vec<Vec4> {
    match mesh.attribute(Mesh::ATTRIBUTE_TANGENT) {
        Some(VertexAttributeValues::Float32x4(all)) => all.iter().map(|&t| t.into()).collect(),
        _ => panic!("the mesh has no tangents"),
    }
}

/// Each point, mapped.
pub fn mapped(points: &[Vec3], map: Affine3A) -> Vec<Vec3> {
    points.iter().map(|&p| map.transform_point3(p)).collect()
}

/// Fails unless the two lists agree, point by point.
#[track_caller]
pub fn assert_close(found: &[Vec3], expected: &[Vec3], tolerance: f32) {
    assert_eq!(found.len(), expected.len());
    for (vertex, (found, expected)) in found.iter().zip(expected).enumerate() {
        let is_close = found.distance(*expected) <= tolerance;
        assert!(is_close, "vertex {vertex} is at {found}, not {expected}");
    }
}

/// Shorthand for what tests do to an app.
pub trait TestApp {
    /// The app itself.
    fn app(&mut self) -> &mut App;

    /// Adds an asset.
    fn add<A: Asset>(&mut self, asset: impl Into<A>) -> Handle<A> {
        self.assets().add(asset)
    }

    /// All assets of a type.
    fn assets<A: Asset>(&mut self) -> Mut<'_, Assets<A>> {
        self.app().world_mut().resource_mut()
    }

    /// Spawns an entity.
    fn spawn(&mut self, bundle: impl Bundle) -> Entity {
        self.app().world_mut().spawn(bundle).id()
    }

    /// An entity, to read or change.
    fn entity(&mut self, entity: Entity) -> EntityWorldMut<'_> {
        self.app().world_mut().entity_mut(entity)
    }

    /// A component that must be there.
    fn get<C: Component>(&mut self, entity: Entity) -> &C {
        self.app().world().get(entity).unwrap()
    }

    /// Spawns a cage with handles.
    fn spawn_cage(&mut self, cage: Cage) -> Entity {
        let cage = HarmonicCage::new(self.add(cage));
        self.spawn(cage)
    }

    /// Spawns a mesh that is bound to `cage`.
    fn spawn_mesh(&mut self, mesh: Mesh, cage: Entity) -> Entity {
        let mesh = Mesh3d(self.add(mesh));
        self.spawn((mesh, CageBound(cage)))
    }

    /// Gives a mesh a skin, with joints at these places whose bind poses are the identity.
    fn add_skin<const N: usize>(&mut self, mesh: Entity, places: [Transform; N]) -> [Entity; N] {
        let joints = places.map(|place| self.spawn(place));
        let skin = SkinnedMesh {
            inverse_bindposes: self.add::<SkinnedMeshInverseBindposes>(vec![Mat4::IDENTITY; N]),
            joints: joints.into(),
        };
        self.entity(mesh).insert(skin);
        joints
    }

    /// Spawns [`cube`] and [`ball`], and waits until they are bound.
    fn bound_ball(&mut self) -> (Entity, Entity) {
        let cage = self.spawn_cage(cube());
        let mesh = self.spawn_mesh(ball(), cage);
        self.wait_until_bound(mesh);
        (cage, mesh)
    }

    /// Runs at least one frame, and more until `done`.
    #[track_caller]
    fn run_until(&mut self, mut done: impl FnMut(&mut App) -> bool) {
        let start = Instant::now();
        loop {
            self.app().update();
            if done(self.app()) {
                return;
            }
            let waited = start.elapsed();
            assert!(waited < Duration::from_secs(300), "the app hangs");
            // Idle frames would take the processor from the work that is awaited.
            std::thread::sleep(
                (waited / 8).clamp(Duration::from_millis(2), Duration::from_millis(60)),
            );
        }
    }

    /// Runs until `root` is bound or has failed, and returns the failure.
    #[track_caller]
    fn wait_for_error(&mut self, root: Entity) -> Option<BindError> {
        // The plugin hears of a changed asset in the frame after.
        self.app().update();
        self.run_until(|app| matches!(app.get(root), BindStatus::Bound | BindStatus::Failed(_)));
        self.get::<BindStatus>(root).error().cloned()
    }

    /// Runs until `root` is bound.
    #[track_caller]
    fn wait_until_bound(&mut self, root: Entity) {
        if let Some(error) = self.wait_for_error(root) {
            panic!("not bound: {error}");
        }
    }

    /// A saved [`cube`] whose named poses are these functions of a vertex's place. It needs `GltfPlugin`.
    fn cube_with_poses(&mut self, poses: &[fn(Vec3) -> Vec3]) -> Handle<CageAsset> {
        let cage = cube_mesh();
        let named = |(number, pose): (usize, &fn(Vec3) -> Vec3)| NamedPose {
            name: format!("pose {number}"),
            offsets: (cage.positions().iter())
                .map(|&at| DVec3::from(pose(at.as_vec3())) - at)
                .collect(),
        };
        let design = Design {
            poses: poses.iter().enumerate().map(named).collect(),
            stiffness: vec![0.0; cage.positions().len()],
            cage,
            ..default()
        };
        let world = self.app().world();
        let files = world.resource::<EmbeddedAssetRegistry>();
        files.insert_asset(default(), "cube.cage.glb".as_ref(), design.to_glb());
        let server = world.resource::<AssetServer>();
        server.load("embedded://cube.cage.glb#Cage")
    }

    /// Puts each handle at a function of its rest position.
    fn move_handles(&mut self, cage: Entity, pose: impl Fn(Vec3) -> Vec3) {
        for handle in self.get::<CageHandles>(cage).to_vec() {
            let rest = self.get::<CageHandle>(handle).rest();
            self.entity(handle)
                .insert(Transform::from_translation(pose(rest)));
        }
    }

    /// Moves the handles by an affine map, and runs one frame.
    fn pose(&mut self, cage: Entity, map: Affine3A) {
        self.move_handles(cage, |rest| map.transform_point3(rest));
        self.app().update();
    }

    /// The handle of the mesh that an entity shows.
    fn mesh_handle(&mut self, entity: Entity) -> Handle<Mesh> {
        match self.entity(entity).get::<Mesh2d>().cloned() {
            Some(mesh) => mesh.0,
            None => self.get::<Mesh3d>(entity).0.clone(),
        }
    }

    /// The mesh that an entity shows.
    fn mesh(&mut self, entity: Entity) -> &Mesh {
        let handle = self.mesh_handle(entity);
        let meshes = self.app().world().resource::<Assets<Mesh>>();
        meshes.get(&handle).unwrap()
    }

    /// Its vertices, in its own space.
    fn positions(&mut self, entity: Entity) -> Vec<Vec3> {
        positions_of(self.mesh(entity))
    }

    /// Its vertices, in the world.
    fn world_positions(&mut self, entity: Entity) -> Vec<Vec3> {
        let to_world = self.get::<GlobalTransform>(entity).affine();
        mapped(&self.positions(entity), to_world)
    }

    /// The last value of one of [`CageDiagnosticsPlugin`]'s counts.
    fn count(&mut self, path: &DiagnosticPath) -> usize {
        let store = self.app().world().resource::<DiagnosticsStore>();
        store.get_measurement(path).unwrap().value as usize
    }

    /// How many vertices the last frame deformed, on either path.
    fn vertices_deformed(&mut self) -> usize {
        self.count(&CageDiagnosticsPlugin::CPU_VERTICES)
            + self.count(&CageDiagnosticsPlugin::GPU_VERTICES)
    }
}

impl TestApp for App {
    fn app(&mut self) -> &mut App {
        self
    }
}
