use crate::workshop::*;

#[test]
fn bad_usage_exits_with_2() {
    let workshop = Workshop::new();
    workshop.refuses("", 2, "Usage");
    workshop.refuses("bake model.obj", 2, "--cage");
    workshop.refuses(&format!("{BAKE} --method magic"), 2, "harmonic");
}

#[test]
fn an_input_is_never_overwritten() {
    let workshop = Workshop::baked();
    for output in ["model.obj", "./posed.obj", "out.cagebind"] {
        workshop.refuses(&POSE.replace("out.obj", output), 2, "overwrite an input");
    }
    workshop.refuses(&BAKE.replace("out.cagebind", "posed.obj"), 2, ".cagebind");
    workshop.refuses(&POSE.replace("out.obj", "out.GLB"), 2, ".obj");
}

#[test]
fn bad_input_names_the_file_and_leaves_the_old_output() {
    let workshop = Workshop::baked();
    workshop.refuses(&BAKE.replace("model.obj", "gone.obj"), 1, "gone.obj");
    workshop.refuses(&BAKE.replace("-o ", "-o gone/"), 1, "folder does not exist");
    workshop.write_obj("model.obj", &mapped(&points_inside(), |p| p + 50.0), "");
    workshop.refuses(BAKE, 1, "outside");
    for (faces, cause) in [("f 1 2 99", "cage.obj: line 9: vertex 99"), ("", "faces")] {
        workshop.write_obj("cage.obj", &box_corners(), faces);
        workshop.refuses(BAKE, 1, cause);
        workshop.refuses("check cage.obj", 1, cause);
    }
}

#[test]
fn a_binding_fits_only_its_own_model_and_cage() {
    let workshop = Workshop::baked();
    workshop.write_obj("posed.obj", &box_corners()[1..], "");
    workshop.refuses(POSE, 1, "posed.obj");
    workshop.write_obj("model.obj", &mapped(&points_inside(), |p| p * 0.9), "");
    workshop.refuses(&POSE.replace("posed.obj", "cage.obj"), 1, "out.cagebind");
    workshop.refuses("bench model.obj --binding out.cagebind", 1, "out.cagebind");
}

#[test]
fn a_damaged_binding_is_refused_by_every_reader() {
    let workshop = Workshop::baked();
    let mut flipped = workshop.read("out.cagebind");
    let middle = flipped.len() / 2;
    let cut = flipped[..middle].to_vec();
    flipped[middle] ^= 1;
    for bytes in [cut, flipped, Vec::new()] {
        workshop.write("out.cagebind", bytes);
        for words in ["info out.cagebind", "weights out.cagebind", POSE] {
            workshop.refuses(words, 1, "out.cagebind");
        }
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let workshop = Workshop::baked();
    for words in ["weights out.cagebind", "info out.cagebind", BAKE] {
        let (_, pipe) = std::io::pipe().unwrap();
        let mut command = workshop.command(words);
        command.stderr(pipe.try_clone().unwrap()).stdout(pipe);
        assert!(command.status().unwrap().success(), "{words}");
    }
}
