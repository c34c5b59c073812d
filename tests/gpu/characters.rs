//! Pictures of `Jiggle`, `BodyShape` and shared poses. The truth is an ordinary mesh or sprite.

use bevy::anti_alias::taa::TemporalAntiAliasing;
use bevy::camera::ScalingMode;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::mesh::VertexAttributeValues;
use bevy::prelude::*;
use bevy::render::render_resource::{Extent3d, TextureDimension, TextureFormat};
use bevy::render::settings::WgpuSettings;
use bevy::render::{Render, RenderApp, RenderSystems};
use bevy::sprite::Anchor;
use bevy::time::TimeUpdateStrategy;
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::wrap::WrapShape;

use crate::common::*;
use crate::motion::{motion, note_prepass};
use crate::renderer::*;

/// The height of the view, in the world.
const VIEW: f32 = 1.6;

struct Studio {
    app: App,
    image: Handle<Image>,
}

impl Studio {
    fn new(settings: WgpuSettings, camera: impl Bundle) -> Option<Self> {
        let mut app = renderer_of(settings, |app| {
            (app.sub_app_mut(RenderApp)).add_systems(
                Render,
                note_prepass.in_set(RenderSystems::PrepareBindGroups),
            );
        })?;
        let (image, target) = app.target();
        let scaling_mode = ScalingMode::FixedVertical {
            viewport_height: VIEW,
        };
        let projection = Projection::from(OrthographicProjection {
            scaling_mode,
            ..OrthographicProjection::default_2d()
        });
        app.spawn((
            camera,
            target,
            projection,
            Msaa::Off,
            Tonemapping::None,
            Transform::from_xyz(0.0, 0.0, 3.0),
        ));
        let mut studio = Self { app, image };
        studio.set_frame_time(0);
        Some(studio)
    }

    fn set_frame_time(&mut self, milliseconds: u64) {
        self.app.insert_resource(TimeUpdateStrategy::ManualDuration(
            std::time::Duration::from_millis(milliseconds),
        ));
    }

    fn settled_picture(&mut self) -> Picture {
        self.app.wait_for_pipelines();
        self.app.picture(&self.image)
    }

    /// Gives a visible entity `Jiggle`, and sees that no frame differs by more than `slight` pixels.
    fn bring_to_life(&mut self, entity: Entity, slight: usize) -> Picture {
        let plain = self.settled_picture();
        let cage = AutoCage(WrapSettings::new(8).with_shape(WrapShape::Box));
        self.app.entity(entity).insert((Jiggle::jelly(), cage));
        let mut frames_bound = 0;
        self.app.run_until(|app| {
            let wrong = differing(&app.picture(&self.image), &plain);
            assert!(wrong <= slight, "it blinks, by {wrong} pixels");

            frames_bound += usize::from(app.entity(entity).get().is_some_and(BindStatus::is_bound));
            frames_bound > 4
        });
        plain
    }

    /// Moves an entity aside and back, which leaves its flesh swinging.
    fn shake(&mut self, entity: Entity) {
        self.set_frame_time(30);
        for x in [0.0, 0.0, 0.05, 0.1, 0.05, 0.0, 0.0, 0.0] {
            self.app
                .entity(entity)
                .insert(Transform::from_xyz(x, 0.0, 0.0));
            self.app.update();
        }
    }

    fn spawn_ball(&mut self) -> Entity {
        self.app.spawn((
            DirectionalLight {
                illuminance: 2000.0,
                ..default()
            },
            Transform::default().looking_to(Vec3::new(1.0, -1.0, -1.0), Vec3::Y),
        ));
        let parts = (
            Mesh3d(self.app.add(ball())),
            MeshMaterial3d::<StandardMaterial>(self.app.add(StandardMaterial::default())),
        );
        self.app.spawn(parts)
    }
}

/// An ordinary mesh with the shape and the normals that an entity's morph weights give.
fn frozen(app: &mut App, entity: Entity) -> Mesh {
    let weights = drawn::weights(app.world(), entity).to_vec();
    let positions = drawn::morphed(app.world(), entity);
    let shown = app.mesh(entity);
    let mut normals = normals_of(shown);
    for (target, weight) in shown
        .get_morph_targets()
        .unwrap_or_default()
        .chunks(normals.len())
        .zip(weights)
    {
        normals
            .iter_mut()
            .zip(target)
            .for_each(|(normal, delta)| *normal += weight * delta.normal);
    }
    (ball().with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions))
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, normals)
}

#[test]
fn with_the_limits_of_webgl2_it_never_blinks_and_is_drawn_where_its_weights_say() {
    let Some(mut studio) =
        webgl2_settings().and_then(|settings| Studio::new(settings, Camera3d::default()))
    else {
        return;
    };
    let ball = studio.spawn_ball();
    let plain = studio.bring_to_life(ball, 0);
    studio.shake(ball);
    let jiggled = studio.app.picture(&studio.image);
    assert!(differing(&jiggled, &plain) > 200);

    let truth = frozen(&mut studio.app, ball);
    let truth = Mesh3d(studio.app.add(truth));
    studio
        .app
        .entity(ball)
        .remove::<(Jiggle, AutoCage)>()
        .insert(truth);
    assert!(differing(&jiggled, &studio.settled_picture()) < 12);
}

#[test]
fn under_taa_it_never_blinks_has_motion_vectors_and_is_alike_on_every_path() {
    let Some(mut studio) = Studio::new(
        default(),
        (Camera3d::default(), TemporalAntiAliasing::default()),
    ) else {
        return;
    };
    let ball = studio.spawn_ball();
    // The outline shimmers, where a blink would change 7,000 pixels.
    studio.bring_to_life(ball, 1500);

    // TAA shifts each frame by a part of a pixel, so any pixel round the place may have the motion.
    let has_motion = |field: &[Vec2], pixel: UVec2, expected: Vec2| {
        let round =
            (0..9).map(|at| (pixel + UVec2::new(at % 3, at / 3)).saturating_sub(UVec2::ONE));
        round
            .filter_map(|pixel| field.get((pixel.y * SIDE + pixel.x) as usize))
            .any(|found| found.distance(expected) < 0.15 + 0.05 * expected.length())
    };
    let mut fields = Vec::new();
    for path in [None, Some(DeformPath::Cpu), Some(DeformPath::Gpu)] {
        // The slightest pose gives it vertices of its own.
        studio
            .app
            .move_handles(ball, |at| at + Vec3::X * path.map_or(0.0, |_| 1e-4));
        studio.app.use_path(path.unwrap_or_default());
        studio
            .app
            .entity(ball)
            .insert(Jiggle::jelly().with_strength(0.0));
        studio.set_frame_time(200);
        (0..5).for_each(|_| studio.app.update());
        studio.app.wait_for_pipelines();
        studio.app.entity(ball).insert(Jiggle::jelly());
        studio.shake(ball);
        let before = drawn::vertices(studio.app.world(), ball);
        studio.app.update();
        let field = motion(&mut studio.app);
        let mut fastest: f32 = 0.0;
        for (now, before) in drawn::vertices(studio.app.world(), ball)
            .into_iter()
            .zip(before)
            .filter(|(now, _)| now.z > 0.3)
        {
            let in_pixels =
                |at: Vec3| (at.truncate() * Vec2::new(1.0, -1.0) / VIEW + 0.5) * SIDE as f32;
            let pixel = in_pixels(now).as_uvec2();
            let expected = in_pixels(now) - in_pixels(before);
            assert!(
                has_motion(&field, pixel, expected),
                "{expected} on {path:?}"
            );
            fastest = fastest.max(expected.length());
        }
        assert!(fastest > 0.5, "{fastest} on {path:?}");
        fields.push(field);
    }
    for field in &fields[1..] {
        let unlike = (0..)
            .zip(&fields[0])
            .filter(|&(at, &expected)| {
                !has_motion(field, UVec2::new(at % SIDE, at / SIDE), expected)
            })
            .count();
        assert!(unlike < 400, "{unlike}");
    }
}

#[test]
fn a_sprite_looks_the_same_until_it_is_shaken() {
    let Some(mut studio) = Studio::new(default(), Camera2d) else {
        return;
    };
    let texel = |at: u32| {
        [
            at % 32 * 8,
            at / 32 * 16,
            if at % 32 < 16 { 255 } else { 0 },
            if at.is_multiple_of(7) { 0 } else { 255 },
        ]
        .map(|it| it as u8)
    };
    let size = Extent3d {
        width: 32,
        height: 16,
        depth_or_array_layers: 1,
    };
    let mut image = Image::new(
        size,
        TextureDimension::D2,
        (0..512).flat_map(texel).collect(),
        TextureFormat::Rgba8UnormSrgb,
        default(),
    );
    image.sampler = bevy::image::ImageSampler::nearest();
    let layout = studio.app.add(TextureAtlasLayout::from_grid(
        UVec2::splat(16),
        2,
        1,
        None,
        None,
    ));
    let first = Sprite {
        custom_size: Some(Vec2::new(0.8, 1.0)),
        color: Color::srgba(1.0, 0.8, 1.0, 0.7),
        ..Sprite::from_atlas_image(
            studio.app.add(image),
            TextureAtlas {
                layout: layout.clone(),
                index: 0,
            },
        )
    };
    let second = Sprite {
        flip_x: true,
        texture_atlas: Some(TextureAtlas { layout, index: 1 }),
        ..first.clone()
    };
    let sprite = studio
        .app
        .spawn((second.clone(), Anchor(Vec2::new(0.25, 0.0))));
    let flipped = studio.settled_picture();
    studio.app.entity(sprite).insert(first);
    let plain = studio.bring_to_life(sprite, 12);
    assert!(differing(&plain, &flipped) > 3000);

    studio.app.entity(sprite).insert(second);
    studio.app.update();
    assert!(differing(&studio.app.picture(&studio.image), &flipped) < 12);
    studio.shake(sprite);
    assert!(differing(&studio.settled_picture(), &flipped) > 100);

    studio.app.entity(sprite).remove::<Jiggle>();
    studio.app.update();
    assert!(differing(&studio.app.picture(&studio.image), &flipped) < 12);
}

#[test]
fn a_body_is_drawn_in_the_frame_of_each_change_and_posed_further_on_either_path() {
    let Some(mut studio) = Studio::new(default(), Camera3d::default()) else {
        return;
    };
    let body = studio.spawn_ball();
    let material = studio
        .app
        .get::<MeshMaterial3d<StandardMaterial>>(body)
        .clone();
    // The truth is a stretched `Transform`.
    let [fat, posed, further] = [
        Vec3::new(1.4, 1.0, 1.4),
        Vec3::new(0.7, 1.3, 1.4),
        Vec3::new(1.4, 0.6, 1.4),
    ]
    .map(|scale| {
        studio.app.entity(body).insert(Transform::from_scale(scale));
        studio.settled_picture()
    });
    studio.app.entity(body).despawn();

    let count = ball().count_vertices();
    let skinned = ball()
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_JOINT_INDEX,
            VertexAttributeValues::Uint16x4(vec![[0; 4]; count]),
        )
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![Vec4::X; count]);
    let mesh = Mesh3d(studio.app.add(skinned));
    let cage = AutoCage(WrapSettings::new(8).with_shape(WrapShape::Box));
    let body = studio
        .app
        .spawn((mesh, material, cage, BodyShape::default()));
    let [joint] = studio.app.add_skin(body, [Transform::IDENTITY]);
    studio.app.entity(joint).insert(Name::new("Belly"));
    studio.app.wait_until_bound(body);
    studio.settled_picture();

    studio
        .app
        .entity(body)
        .insert(BodyShape::default().with_girth("Belly", 1.4));
    studio.app.update();
    assert!(differing(&studio.app.picture(&studio.image), &fat) < 12);
    studio
        .app
        .move_handles(body, |at| at * Vec3::new(0.5, 1.3, 1.0));
    studio.app.update();
    assert!(differing(&studio.app.picture(&studio.image), &posed) < 12);

    let mut pose = studio.app.entity(body).into_mut::<CagePose>().unwrap();
    let offsets = Vec::from_iter(pose.rest().iter().map(|at| at * Vec3::new(0.5, -0.7, 0.0)));
    pose.offsets_mut().copy_from_slice(&offsets);
    for path in [DeformPath::Cpu, DeformPath::Gpu] {
        studio.app.use_path(path);
        assert!(
            differing(&studio.settled_picture(), &further) < 12,
            "{path:?}"
        );
    }
}

#[test]
fn removing_jiggle_or_a_shape_at_the_end_of_a_frame_does_not_blink() {
    let Some(mut studio) = Studio::new(default(), Camera3d::default()) else {
        return;
    };
    let ball = studio.spawn_ball();
    let plain = studio.bring_to_life(ball, 0);
    studio
        .app
        .entity(ball)
        .insert(BodyShape::default().with_fat(1.0));
    studio.app.wait_until_bound(ball);
    let fat = studio.settled_picture();
    assert!(differing(&fat, &plain) > 200);

    studio.app.add_systems(Last, move |mut commands: Commands| {
        _ = commands.entity(ball).remove::<(Jiggle, BodyShape)>()
    });
    for expected in [&fat, &plain, &plain] {
        studio.app.update();
        assert!(differing(&studio.app.picture(&studio.image), expected) < 12);
    }
}

#[test]
fn shared_poses_are_drawn_as_a_creatures_own_vertices_are() {
    let Some(mut studio) = Studio::new(default(), Camera3d::default()) else {
        return;
    };
    let app = &mut studio.app;
    app.spawn(DirectionalLight::default());
    let parts = (
        Mesh3d(app.add(ball())),
        MeshMaterial3d::<StandardMaterial>(app.add(Color::WHITE)),
        SavedCage(app.cube_with_poses(&[|at| at * Vec3::new(0.7 + 0.4 * at.y, 1.1, 1.0)])),
    );
    let creature = app.spawn(parts);
    app.wait_until_bound(creature);
    let at_rest = studio.settled_picture();
    let mut entity = studio.app.entity(creature);
    entity.get_mut::<MorphWeights>().unwrap().weights_mut()[0] = 1.0;
    let own = studio.settled_picture();
    assert!(differing(&own, &at_rest) > 1000);

    studio.app.entity(creature).insert(ShareNamedPoses);
    (0..12).for_each(|_| studio.app.update());
    assert!(differing(&studio.settled_picture(), &own) < 20);
    assert_eq!(studio.app.positions(creature), positions_of(&ball()));
}
