use bevy::ecs::schedule::SystemSet;
use bevy::log::LogPlugin;
use bevy::prelude::*;
use bevy::render::RenderPlugin;
use bevy::render::settings::WgpuSettings;
use bevy::winit::WinitPlugin;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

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
    app.finish();
    app.cleanup();
    app.bound_ball();

    app.world_mut()
        .schedule_scope(PostUpdate, |world, schedule| {
            let graph = schedule.graph();
            let mut ours = Vec::new();
            for set in [
                CageSystems::Bind,
                CageSystems::FollowHandles,
                CageSystems::Drive,
                CageSystems::SecondaryMotion,
                CageSystems::Bounds,
                CageSystems::Deform,
            ] {
                ours.extend(graph.systems_in_set(set.intern()).unwrap().iter().copied());
            }
            assert!(ours.len() >= 6);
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
            assert!(conflicts.is_empty(), "{conflicts:#?}");
        });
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
