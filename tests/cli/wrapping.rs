use glam::DVec3;

use crate::workshop::{BAKE, BOX_FACES, POSE, Workshop, assert_near, box_corners, mapped, sheared};

const WRAP: &str = "wrap model.obj -o cage.obj";

fn with_model(points: &[DVec3], faces: &str) -> Workshop {
    let workshop = Workshop::new();
    workshop.write_obj("model.obj", points, faces);
    workshop
}

#[test]
fn a_generated_cage_binds_and_poses_without_a_warning() {
    let model = mapped(&box_corners(), sheared);
    let workshop = with_model(&model, BOX_FACES);
    workshop.run(&format!("{WRAP} --vertices 12"));
    let cage = workshop.vectors("cage.obj", "v");
    assert!(cage.len() <= 12);
    let messages = workshop.run(BAKE).stderr;
    assert!(!messages.contains("warning"), "{messages}");

    let text = String::from_utf8(workshop.read("cage.obj")).unwrap();
    let faces = &text[text.find("f ").unwrap()..];
    workshop.write_obj("posed.obj", &mapped(&cage, sheared), faces);
    workshop.run(POSE);
    assert_near(
        &workshop.vectors("out.obj", "v"),
        &mapped(&model, sheared),
        1e-3,
    );
}

#[test]
fn options_choose_the_shape_mirror_and_clearance() {
    let workshop = with_model(&mapped(&box_corners(), |p| p - 0.5), BOX_FACES);
    workshop.run(&format!("{WRAP} --vertices 8 --box --clearance 0.1"));
    let distances = mapped(&workshop.vectors("cage.obj", "v"), DVec3::abs);
    assert_near(
        &distances,
        &[DVec3::splat(0.5 + 0.1 * 3.0_f64.sqrt()); 8],
        1e-3,
    );

    workshop.write_obj(
        "model.obj",
        &mapped(&box_corners(), |p| sheared(p - 0.5)),
        BOX_FACES,
    );
    workshop.run(&format!("{WRAP} --vertices 10 --dimension 2 --mirror x"));
    let cage = workshop.vectors("cage.obj", "v");
    assert!(
        cage.iter()
            .all(|p| p.z == 0.0 && cage.contains(&p.with_x(-p.x)))
    );
}

#[test]
fn what_cannot_be_wrapped_is_refused() {
    let workshop = with_model(&box_corners(), BOX_FACES);
    workshop.refuses(&format!("{WRAP} --vertices 3"), 1, "at least 8");
    workshop.refuses(&format!("{WRAP} --clearance 5"), 2, "fraction");
    workshop.refuses("wrap model.obj -o model.obj", 2, "overwrite");
    workshop.write_obj("model.obj", &box_corners(), "");
    workshop.refuses(WRAP, 1, "no triangles");
}
