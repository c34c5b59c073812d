use std::f64::consts::TAU;
use std::process::Command;

use glam::{DVec2, DVec3};

use crate::workshop::*;

/// Expects exit code 1 and no output from a bake with this much address space. Returns stderr.
fn refused_bake(workshop: &Workshop, megabytes: usize, flags: &str) -> String {
    let script = format!(r#"ulimit -v {megabytes}000 && exec "$0" {BAKE} {flags}"#);
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_harmonic-cage")])
        // Each thread reserves address space of its own.
        .env("RAYON_NUM_THREADS", "2")
        .current_dir(&workshop.0)
        .output()
        .unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{stderr}");
    assert!(!workshop.0.path().join("out.cagebind").exists());
    stderr
}

#[test]
fn a_model_or_a_cage_past_its_limit_is_refused_within_a_gigabyte() {
    let (workshop, line) = (Workshop::new(), "v .5 .5 .5\n");
    workshop.write("model.obj", line.repeat(2_000_001));
    assert!(refused_bake(&workshop, 1000, "").contains("the limit is 2000000"));
    workshop.write("cage.obj", line.repeat(16_385) + BOX_FACES);
    assert!(refused_bake(&workshop, 1000, "").contains("the limit is 16384"));
}

#[test]
fn weights_that_would_not_fit_are_refused_before_they_are_made() {
    let workshop = Workshop::new();
    let corner = |i| DVec2::from_angle(f64::from(i) / 1000.0 * TAU).extend(0.0);
    let outline: String = (1..=1000).map(|vertex| format!(" {vertex}")).collect();
    let corners: Vec<_> = (0..1000).map(corner).collect();
    workshop.write_obj("cage.obj", &corners, &format!("l{outline} 1\n"));
    let write_model = |count: u32| {
        let points: Vec<_> = (0..count).map(|i| DVec3::X * f64::from(i) / 1e6).collect();
        workshop.write_obj("model.obj", &points, "");
    };
    let dense = "--method mean-value --keep-all";
    write_model(100_000);
    assert!(refused_bake(&workshop, 500, dense).contains("more memory"));
    write_model(150_000);
    assert!(refused_bake(&workshop, 1000, dense).contains("128000000 weights"));
}
