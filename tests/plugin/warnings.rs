use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

#[test]
fn a_crowd_warns_once_of_repairs_and_once_of_outside_vertices() {
    let clean = cube_mesh();
    let mut positions = clean.positions().to_vec();
    positions.extend((0..13).map(|stray| DVec3::splat(0.01 * f64::from(stray))));
    let messy = Cage::new(CageMesh::new(positions).with_faces(clean.faces().to_vec())).unwrap();
    let repairs = messy.repair_summary().unwrap();
    let poking = Sphere::new(0.6)
        .mesh()
        .uv(17, 6)
        .translated_by(0.5 * Vec3::X);
    let outside = positions_of(&poking).iter().filter(|at| at.x > 1.0).count();
    let outside = format!("{outside} of {} bound vertices", poking.count_vertices());

    let mut app = app();
    let (cage, mesh) = (app.add(messy), app.add(poking));
    for _ in 0..3 {
        let cage = app.spawn(HarmonicCage::new(cage.clone()));
        let mesh = app.spawn((Mesh3d(mesh.clone()), CageBound(cage)));
        app.wait_until_bound(mesh);
    }
    assert_eq!((log::count(&repairs), log::count(&outside)), (1, 1));
}

#[test]
fn with_no_renderer_the_gpu_path_falls_back_with_one_warning() {
    let mut app = app();
    app.world_mut().resource_mut::<CageSettings>().path = DeformPath::Gpu;
    app.bound_ball();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, skew());
    let expected = mapped(&positions_of(&ball()), skew());
    assert_close(&app.positions(mesh), &expected, crate::CLOSE);
    assert_eq!(log::count("there is no renderer"), 1);
}
