use glam::DVec3;

use crate::workshop::*;

fn value<'a>(table: &'a Printed, name: &str) -> &'a str {
    let row = |line: &'a str| line.strip_prefix(name)?.strip_prefix("  ");
    table.stdout.lines().find_map(row).expect(name).trim()
}

#[test]
fn info_gives_back_the_settings_and_sizes() {
    let workshop = Workshop::new();
    workshop.run(&format!("{BAKE} --quality draft --keep-all --outside stay"));
    let info = workshop.run("info out.cagebind");
    let names = [
        "method",
        "quality",
        "pruned",
        "outside",
        "cage vertices",
        "model vertices",
    ];
    let values = names.map(|name| value(&info, name));
    assert_eq!(values, ["harmonic", "draft", "no", "stay", "8", "60"]);
}

#[test]
fn check_lists_repairs_and_outside_vertices() {
    let workshop = Workshop::new();
    assert_eq!(value(&workshop.run("check cage.obj"), "repairs"), "none");
    workshop.write_obj(
        "open.obj",
        &box_corners(),
        &BOX_FACES.replace("f 1 2 4 3\n", ""),
    );
    assert!(value(&workshop.run("check open.obj"), "repair").contains("hole"));

    // Vertices on the surface are not outside.
    let points = [vec![DVec3::splat(2.0)], box_corners(), points_inside()].concat();
    workshop.write_obj("model.obj", &points, "");
    let report = workshop.run("check cage.obj --model model.obj");
    assert_eq!(value(&report, "vertices outside"), "1 (1)");
    workshop.write_obj("model.obj", &points[..1], "");
    workshop.refuses("check cage.obj --model model.obj", 1, "outside the cage");
}

#[test]
fn bench_prints_json() {
    let printed = Workshop::baked().run("bench model.obj --binding out.cagebind --json");
    let times: serde_json::Value = serde_json::from_str(&printed.stdout).unwrap();
    assert!(times["positions_ms"].is_f64() && times["with_normals_ms"].is_f64());
}

#[test]
fn the_creature_is_inside_a_clean_cage() {
    let workshop = Workshop::new();
    workshop.write("cage.obj", include_bytes!("../../assets/creature.cage.obj"));
    workshop.write("model.obj", include_bytes!("../../assets/creature.obj"));
    let report = workshop.run("check cage.obj --model model.obj");
    assert_eq!(value(&report, "repairs"), "none");
    assert_eq!(value(&report, "vertices outside"), "0");
}

#[test]
fn a_field_is_baked_and_described_and_is_no_binding() {
    let workshop = Workshop::new();
    workshop.run("field cage.obj -o box.cagefield --quality draft");
    let info = workshop.run("info box.cagefield");
    assert_eq!(
        ["quality", "cage vertices"].map(|name| value(&info, name)),
        ["draft", "8"]
    );
    workshop.refuses("weights box.cagefield", 1, "this is a .cagefield");
    workshop.write("bad.cagefield", &workshop.read("box.cagefield")[1..]);
    workshop.refuses(
        "info bad.cagefield",
        1,
        "not a .cagefield file, or its start",
    );
    workshop.refuses("field cage.obj -o box.cagebind", 2, ".cagefield");
    workshop.write("cut.cagefield", &workshop.read("box.cagefield")[..500]);
    workshop.refuses("info cut.cagefield", 1, "cut off");
}
