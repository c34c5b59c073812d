//! Pictures. The truth is an ordinary mesh, moved by the same affine map as the cage.

use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::light::{CascadeShadowConfigBuilder, DirectionalLightShadowMap};
use bevy::math::Affine3A;
use bevy::mesh::VertexAttributeValues;
use bevy::mesh::morph::{MeshMorphWeights, MorphAttributes};
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

/// Pixels on an outline may fall either way.
const FEW: usize = 12;
const MANY: usize = 200;

fn posed(mut mesh: Mesh, map: Affine3A) -> Mesh {
    let to_normal = map.matrix3.inverse().transpose();
    let normals: Vec<Vec3> = normals_of(&mesh)
        .iter()
        .map(|&n| (to_normal * n).normalize())
        .collect();
    mesh.insert_attribute(Mesh::ATTRIBUTE_POSITION, mapped(&positions_of(&mesh), map));
    if let Some(targets) = mesh.morph_targets() {
        let turned = targets.iter().map(|&delta| MorphAttributes {
            position: map.transform_vector3(delta.position),
            ..delta
        });
        mesh.set_morph_targets(turned.collect());
    }
    if map.matrix3.determinant() < 0.0 {
        mesh.invert_winding().unwrap();
    }
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, normals)
}

struct Studio {
    app: App,
    image: Handle<Image>,
    /// A joint and its pose. A skinned mesh is bound in its bind pose, so the joint waits for that.
    joint: Option<(Entity, Transform)>,
}

impl Studio {
    fn new(camera: impl Bundle) -> Option<Self> {
        let mut app = renderer()?;
        let (image, target) = app.target();
        app.spawn((camera, target, Msaa::Off, Tonemapping::None));
        Some(Self {
            app,
            image,
            joint: None,
        })
    }

    fn settled_picture(&mut self) -> Picture {
        self.app.wait_for_pipelines();
        self.app.picture(&self.image)
    }

    /// Checks that the first frame in which `mesh` is posed by `map` is right on both paths, and
    /// returns that picture. `show` makes an entity of a mesh.
    fn check<B: Bundle>(
        &mut self,
        cage: Cage,
        mesh: Mesh,
        map: Affine3A,
        show: impl Fn(Handle<Mesh>) -> B,
    ) -> Picture {
        let plain = show(self.app.add(posed(mesh.clone(), map)));
        let plain = self.app.spawn(plain);
        let expected = self.settled_picture();
        self.app.entity(plain).despawn();

        if let Some((joint, _)) = self.joint {
            self.app.entity(joint).insert(Transform::IDENTITY);
        }
        let cage = self.app.spawn_cage(cage);
        let bound = (show(self.app.add(mesh)), CageBound(cage), ChildOf(cage));
        let bound = self.app.spawn(bound);
        self.app.wait_until_bound(bound);
        if let Some((joint, pose)) = self.joint {
            self.app.entity(joint).insert(pose);
        }
        let mut pictures = Vec::new();
        for path in [DeformPath::Cpu, DeformPath::Gpu] {
            self.app.use_path(path);
            self.app.pose(cage, Affine3A::IDENTITY);
            assert!(
                differing(&self.settled_picture(), &expected) > MANY,
                "{path:?} at rest"
            );
            self.app.pose(cage, map);
            let picture = self.app.picture(&self.image);
            let wrong = differing(&picture, &expected);
            assert!(wrong <= FEW, "{wrong} pixels are wrong on {path:?}");
            pictures.push(picture);
        }
        assert!(differing(&pictures[0], &pictures[1]) <= 2);
        self.app.entity(cage).despawn();
        expected
    }
}

/// A ball that one joint carries and one morph target swells at the top.
fn rigged_ball() -> Mesh {
    let rest = positions_of(&ball());
    let swell = |at: &Vec3| MorphAttributes::new(Vec3::X * at.y.max(0.0), Vec3::ZERO, Vec3::ZERO);
    let joints = VertexAttributeValues::Uint16x4(vec![[0; 4]; rest.len()]);
    ball()
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![Vec4::X; rest.len()])
        .with_morph_targets(rest.iter().map(swell).collect())
}

/// One test, since compiling Bevy's shaders takes far longer than all the frames.
#[test]
fn both_paths_draw_the_posed_mesh_and_its_shadow_in_3d() {
    let eye = Transform::from_xyz(0.0, 3.0, 5.0).looking_at(Vec3::NEG_Y * 0.5, Vec3::Y);
    let Some(mut studio) = Studio::new((Camera3d::default(), eye)) else {
        return;
    };
    let app = &mut studio.app;
    app.insert_resource(DirectionalLightShadowMap { size: 512 });
    let paint = MeshMaterial3d(app.add::<StandardMaterial>(Color::WHITE));
    let floor = Mesh3d(app.add(Plane3d::new(Vec3::Y, Vec2::splat(6.0))));
    app.spawn((floor, paint.clone(), Transform::from_xyz(0.0, -1.3, 0.0)));
    app.spawn((
        DirectionalLight {
            illuminance: 2_000.0,
            shadow_maps_enabled: true,
            ..default()
        },
        CascadeShadowConfigBuilder {
            num_cascades: 1,
            maximum_distance: 12.0,
            ..default()
        }
        .build(),
        Transform::default().looking_to(Vec3::new(-0.1, -1.0, 0.0), Vec3::Z),
    ));
    let show = |mesh| (Mesh3d(mesh), paint.clone());

    studio.check(cube(), ball(), skew(), show);

    let mirror = skew() * Affine3A::from_scale(Vec3::new(-1.0, 1.0, 1.0));
    studio.check(cube(), ball(), mirror, show);

    // At rest, neither it nor its shadow is in view.
    let away = Affine3A::from_translation(40.0 * Vec3::X);
    let mut far_cage = cube_mesh();
    far_cage
        .positions_mut()
        .iter_mut()
        .for_each(|at| at.x += 40.0);
    studio.check(
        Cage::new(far_cage).unwrap(),
        posed(ball(), away),
        skew() * away.inverse(),
        show,
    );

    // Far above the camera, so that only its shadow shows.
    let overhead = Affine3A::from_translation(Vec3::new(1.0, 9.0, 0.5)) * skew();
    let shadow = studio.check(cube(), ball(), overhead, show);
    assert!(differing(&shadow, &studio.settled_picture()) > MANY);

    // The cage moves the mesh and turns its morph, and the skin acts last.
    let pose = Transform::from_xyz(-0.5, 0.2, 0.0).with_rotation(Quat::from_rotation_z(0.8));
    let joint = studio.app.spawn(pose);
    studio.joint = Some((joint, pose));
    let skin = SkinnedMesh {
        joints: vec![joint],
        inverse_bindposes: studio
            .app
            .add(SkinnedMeshInverseBindposes::from(vec![Mat4::IDENTITY])),
    };
    let morph = MeshMorphWeights::Value { weights: vec![0.9] };
    studio.check(cube(), rigged_ball(), skew(), |mesh| {
        (show(mesh), skin.clone(), morph.clone())
    });
}

#[test]
fn both_paths_draw_the_posed_mesh_in_2d() {
    let zoom = Transform::from_scale(Vec3::new(0.03, 0.03, 1.0));
    let Some(mut studio) = Studio::new((Camera2d, zoom)) else {
        return;
    };
    let paint = MeshMaterial2d(studio.app.add::<ColorMaterial>(Color::WHITE));
    let map = Affine3A::from_rotation_z(0.6) * Affine3A::from_scale(Vec3::new(2.0, 0.5, 1.0));
    studio.check(square(), Circle::new(0.8).into(), map, |mesh| {
        (Mesh2d(mesh), paint.clone())
    });
}

#[test]
fn colours_on_the_cage_are_drawn_on_both_paths_in_the_frame_that_sets_them() {
    let zoom = Transform::from_scale(Vec3::new(0.03, 0.03, 1.0));
    let Some(mut studio) = Studio::new((Camera2d, zoom)) else {
        return;
    };
    let paint = MeshMaterial2d(studio.app.add::<ColorMaterial>(Color::WHITE));
    let tint = |at: Vec3, way: f32| LinearRgba::rgb(0.5 + 0.5 * way * at.x, 0.5 + 0.5 * at.y, 0.2);
    let (disc, stretch) = (Mesh::from(Circle::new(0.8)), Vec3::new(2.0, 0.7, 1.0));
    let cases = [(1.0, Vec3::ONE), (-1.0, stretch), (1.0, stretch)];
    let expected = cases.map(|(way, scale)| {
        let rest = positions_of(&disc);
        let colors = Vec::from_iter(rest.iter().map(|&at| tint(at, way).to_vec4()));
        let plain = posed(disc.clone(), Affine3A::from_scale(scale));
        let plain = (studio.app).add(plain.with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors));
        let plain = studio.app.spawn((Mesh2d(plain), paint.clone()));
        let picture = studio.settled_picture();
        studio.app.entity(plain).despawn();
        picture
    });
    assert!(differing(&expected[1], &expected[2]) > MANY);

    let (cage, disc) = (studio.app.spawn_cage(square()), studio.app.add(disc));
    let bound = studio.app.spawn((Mesh2d(disc), paint, CageBound(cage)));
    studio.app.wait_until_bound(bound);
    for path in [DeformPath::Cpu, DeformPath::Gpu] {
        studio.app.use_path(path);
        for (&(way, scale), expected) in cases.iter().zip(&expected) {
            let corners = square().positions().to_vec();
            let colors = corners.iter().map(|at| tint(at.as_vec3(), way)).collect();
            studio.app.entity(cage).insert(CageColors(colors));
            studio.app.pose(cage, Affine3A::from_scale(scale));
            let wrong = differing(&studio.app.picture(&studio.image), expected);
            assert!(wrong <= FEW, "{wrong} pixels are wrong on {path:?}");
            assert_eq!(studio.app.get::<DeformedMesh>(bound).path(), path);
        }
    }
}
