//! What games have stored with the first release.

use bevy::asset::uuid_handle;
use bevy::math::Affine3A;
use bevy::reflect::TypePath;
use bevy_harmonic_cage::plugin::{BindingLoader, BindingSaver, BoundEntities, CageLoader};

use super::*;
use crate::CLOSE;

#[test]
fn type_paths_do_not_follow_the_modules() {
    let mut app = app_with(AssetPlugin::default(), plugin());
    app.add_plugins(CageGizmoPlugin);
    let registry = app.world().resource::<AppTypeRegistry>().read();
    let stored = include_str!("../fixtures/type_paths.txt");
    let mut ours: Vec<&str> = (registry.iter())
        .filter(|each| each.data::<ReflectComponent>().is_some())
        .map(|each| each.type_info().type_path())
        .filter(|path| path.starts_with("bevy_harmonic_cage") && !path.contains("editor"))
        .collect();
    ours.extend([
        BindingAsset::type_path(),
        BindingLoader::type_path(),
        BindingSaver::type_path(),
        CageAsset::type_path(),
        CageGizmos::type_path(),
        CageLoader::type_path(),
    ]);
    ours.sort_unstable();
    // The list may only grow: saved scenes and `.meta` files hold these.
    assert_eq!(ours, stored.lines().collect::<Vec<_>>());
}

#[test]
fn a_scene_of_version_1_opens_whole() {
    let mut app = app();
    let cage = uuid_handle!("0c0ffee0-0000-4000-8000-000000000001");
    let mesh = uuid_handle!("0c0ffee0-0000-4000-8000-000000000002");
    (app.assets::<CageAsset>().insert(&cage, cube().into())).unwrap();
    app.assets::<Mesh>().insert(&mesh, ball()).unwrap();
    let scene = app.read_ron(include_str!("../fixtures/v1.scn.ron"));
    app.restore(&scene, scene.entities[0].entity);

    let (top, cage) = (app.named("creature"), app.named("cage"));
    app.wait_for(top);
    assert_eq!(app.get::<SecondaryMotion>(cage).frequency, 2.0);
    assert_eq!(app.get::<CageHandles>(cage).len(), 8);
    assert_eq!(app.get::<BoundEntities>(cage).len(), 1);
    // The cage is twice its size, at half strength.
    let swollen = Affine3A::from_scale(Vec3::splat(1.5));
    assert_close(
        &app.shape(top),
        &mapped(&positions_of(&ball()), swollen),
        CLOSE,
    );
}
