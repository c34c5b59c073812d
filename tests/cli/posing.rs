use glam::{DQuat, DVec3};

use crate::workshop::*;

#[test]
fn the_rest_pose_gives_back_the_same_file() {
    let workshop = Workshop::baked();
    workshop.run(&POSE.replace("posed.obj", "cage.obj"));
    assert_eq!(workshop.read("out.obj"), workshop.read("model.obj"));
}

#[test]
fn precision_holds_far_from_the_origin_and_after_a_long_journey() {
    let far = DVec3::new(1e7, -3e6, 5e6);
    for (start, end) in [(far, far), (DVec3::ZERO, far), (far, -far)] {
        let workshop = Workshop::new();
        let (rest, posed) = (|p| p + start, |p| sheared(p) + end);
        workshop.write_obj("model.obj", &mapped(&points_inside(), rest), "");
        workshop.write_obj("cage.obj", &mapped(&box_corners(), rest), BOX_FACES);
        workshop.write_obj("posed.obj", &mapped(&box_corners(), posed), BOX_FACES);
        workshop.run(BAKE);
        workshop.run(POSE);
        let expected = mapped(&points_inside(), posed);
        assert_near(&workshop.vectors("out.obj", "v"), &expected, 1e-4);
    }
}

#[test]
fn normals_turn_with_the_cage_and_all_other_lines_are_kept() {
    let workshop = Workshop::new();
    let dressing = "vt 0.5 0.25\nvn 0 0.6 0.8\n# fins\ng fin\nusemtl scales\nf 1/1/1 2/1/1 3/1/1\n";
    workshop.write_obj("model.obj", &points_inside(), dressing);
    let turn = DQuat::from_rotation_x(1.0);
    workshop.write_obj("posed.obj", &mapped(&box_corners(), |p| turn * p), "");
    workshop.run(BAKE);
    workshop.run(POSE);
    let normal = turn * DVec3::new(0.0, 0.6, 0.8);
    assert_near(&workshop.vectors("out.obj", "vn"), &[normal], 5e-3);
    let others = |name: &str| {
        let text = String::from_utf8(workshop.read(name)).unwrap();
        let kept = |line: &&str| !line.starts_with("v ") && !line.starts_with("vn ");
        text.lines().filter(kept).collect::<Vec<_>>().join("\n")
    };
    assert_eq!(others("out.obj"), others("model.obj"));
}

#[test]
fn a_flat_cage_moves_x_and_y_and_keeps_z() {
    let workshop = Workshop::new();
    let square = [DVec3::ZERO, DVec3::X, DVec3::X + DVec3::Y, DVec3::Y];
    let slant = |p: DVec3| p + DVec3::X * p.y + DVec3::Y;
    workshop.write_obj("cage.obj", &square, "l 1 2 3 4 1\n");
    workshop.write_obj("posed.obj", &mapped(&square, slant), "l 1 2 3 4 1\n");
    workshop.run(BAKE);
    workshop.run(POSE);
    let expected = mapped(&points_inside(), slant);
    assert_near(&workshop.vectors("out.obj", "v"), &expected, 1e-4);
}
