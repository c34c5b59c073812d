use bevy::ecs::schedule::{InternedSystemSet, SystemSet};
use bevy::log::LogPlugin;
use bevy::prelude::*;
use bevy::render::RenderPlugin;
use bevy::render::settings::WgpuSettings;
use bevy::winit::WinitPlugin;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

fn sets_in_order() -> [InternedSystemSet; 11] {
    [
        CageSystems::Bind.intern(),
        SoftBodySystems::Move.intern(),
        CageSystems::FollowHandles.intern(),
        CageSystems::Drive.intern(),
        CageLayerSystems::Shape.intern(),
        CageLayerSystems::Carry.intern(),
        CageSystems::SecondaryMotion.intern(),
        CageLayerSystems::Simulate.intern(),
        CageLayerSystems::CarryAgain.intern(),
        CageSystems::Bounds.intern(),
        CageSystems::Deform.intern(),
    ]
}

#[test]
fn no_system_has_an_ambiguous_order_among_bevys() {
    let no_gpu = WgpuSettings {
        backends: None,
        ..default()
    };
    let render = RenderPlugin {
        render_creation: no_gpu.into(),
        ..default()
    };
    let mut app = App::new();
    app.add_plugins(
        DefaultPlugins
            .set(render)
            .disable::<WinitPlugin>()
            .disable::<LogPlugin>(),
    )
    .add_plugins((plugin(), CageDiagnosticsPlugin, CageGizmoPlugin));
    let planted = |_: ResMut<Seen>| {};
    app.init_resource::<Seen>()
        .add_systems(PostUpdate, (planted.in_set(CageSystems::Drive), planted));
    app.finish();
    app.cleanup();
    app.bound_ball();

    app.world_mut()
        .schedule_scope(PostUpdate, |world, schedule| {
            let graph = schedule.graph();
            let in_sets = sets_in_order()
                .into_iter()
                .flat_map(|set| graph.systems_in_set(set).unwrap());
            let ours: Vec<_> = in_sets.copied().collect();
            assert!(ours.len() > 15);
            let name = |key| {
                let mut systems = schedule.systems().unwrap();
                systems
                    .find(|(other, _)| *other == key)
                    .unwrap()
                    .1
                    .name()
                    .to_string()
            };
            // With no components listed, the other system is one of Bevy's that takes the whole world.
            let conflicts: Vec<_> = (graph.conflicting_systems().iter())
                .filter(|(a, b, on)| (ours.contains(a) || ours.contains(b)) && !on.is_empty())
                .map(|(a, b, on)| (name(*a), name(*b), world.components().get_name(on[0])))
                .collect();
            // The two planted systems show that conflicts are found at all.
            assert_eq!(conflicts.len(), 1, "{conflicts:#?}");
        });
}

/// What each of the systems between the sets has seen.
#[derive(Resource, Default)]
struct Seen(Vec<(usize, Vec3)>);

#[test]
fn each_layer_of_the_pose_is_added_within_its_set() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let carrier = app.spawn(HarmonicCage::lattice([2; 3], Vec3::splat(6.0)));
    app.entity(cage).insert(CageBound(carrier));
    app.wait_until_bound(cage);

    app.init_resource::<Seen>();
    for (place, pair) in sets_in_order().windows(2).enumerate() {
        let look = move |poses: Query<&CagePose>, mut seen: ResMut<Seen>| {
            seen.0
                .push((place, poses.get(cage).unwrap().vertices().last().unwrap()));
        };
        app.add_systems(PostUpdate, look.after(pair[0]).before(pair[1]));
    }
    let swing = move |mut poses: Query<&mut CagePose>| {
        poses.get_mut(carrier).unwrap().offsets_mut().fill(Vec3::Z)
    };
    app.add_systems(PostUpdate, swing.in_set(CageSystems::SecondaryMotion));
    app.move_handles(cage, |at| at + Vec3::X);
    app.entity(cage).insert(CageTaper::new(Dir3::Y, 0.5));
    app.move_handles(carrier, |at| at + Vec3::Y);
    app.update();

    let [rest, handled, shaped, carried, swung] = [
        [1.0; 3],
        [2.0, 1.0, 1.0],
        [1.0, 1.0, 0.5],
        [1.0, 2.0, 0.5],
        [1.0, 2.0, 1.5],
    ]
    .map(Vec3::from);
    let expected = [
        rest, rest, handled, handled, shaped, carried, carried, carried, swung, swung,
    ];
    let (places, seen): (Vec<_>, Vec<_>) = app.world().resource::<Seen>().0.iter().copied().unzip();
    assert!(places.is_sorted());
    assert_close(&seen, &expected, 5e-3);
    assert_ne!(app.positions(mesh), positions_of(&ball()));
}

#[test]
fn a_soft_body_is_stepped_within_its_set() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.entity(cage).insert(SoftBody::default());
    app.wait_until_bound(mesh);
    app.init_resource::<Seen>();
    let look = |place| {
        move |body: Single<&SoftBodyState>, mut seen: ResMut<Seen>| {
            seen.0.push((place, body.velocity()))
        }
    };
    app.add_systems(
        FixedPostUpdate,
        (
            look(0).before(SoftBodySystems::Step),
            look(1).after(SoftBodySystems::Step),
        ),
    );
    app.entity(cage)
        .get_mut::<SoftBodyState>()
        .unwrap()
        .set_velocity(Vec3::X);
    app.run_until(|app| !app.world().resource::<Seen>().0.is_empty());
    let seen = &app.world().resource::<Seen>().0;
    assert_close(&[seen[0].1, seen[1].1], &[Vec3::ZERO, Vec3::X], 1e-3);
}

#[test]
fn minimal_plugins_and_assets_are_enough() {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, AssetPlugin::default(), plugin()));
    app.finish();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, skew());
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), skew()),
        crate::CLOSE,
    );
}

#[test]
fn components_are_reflected() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let handle = app.get::<CageHandles>(cage)[0];
    let registry = app.world().resource::<AppTypeRegistry>().read();
    for (entity, name) in [
        (cage, "HarmonicCage"),
        (cage, "CagePose"),
        (handle, "CageHandle"),
        (mesh, "CageBound"),
        (mesh, "BindStatus"),
    ] {
        let registration = registry.get_with_short_type_path(name).unwrap();
        let component = registration.data::<ReflectComponent>().unwrap();
        assert!(
            component.reflect(app.world().entity(entity)).is_some(),
            "{name}"
        );
    }
}
