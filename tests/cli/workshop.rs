//! A folder with a box cage and a model inside it, to run the command in.

use std::fs;
use std::process::{Command, Output};

use glam::DVec3;
use tempfile::TempDir;

pub const BOX_FACES: &str = "f 1 2 4 3\nf 5 7 8 6\nf 1 5 6 2\nf 3 4 8 7\nf 1 3 7 5\nf 2 6 8 4\n";
pub const BAKE: &str = "bake model.obj --cage cage.obj -o out.cagebind";
pub const POSE: &str = "pose model.obj --binding out.cagebind --cage posed.obj -o out.obj";

pub fn box_corners() -> Vec<DVec3> {
    let corner = |i: u32| glam::UVec3::new(i / 4, i / 2 % 2, i % 2).as_dvec3();
    (0..8).map(corner).collect()
}

pub fn points_inside() -> Vec<DVec3> {
    let mut random = fastrand::Rng::with_seed(1);
    let point = |_| DVec3::new(random.f64(), random.f64(), random.f64()) * 0.9 + 0.05;
    (0..60).map(point).collect()
}

pub fn mapped(points: &[DVec3], map: impl Fn(DVec3) -> DVec3) -> Vec<DVec3> {
    points.iter().copied().map(map).collect()
}

pub fn sheared(p: DVec3) -> DVec3 {
    DVec3::new(1.5 * p.x + p.y, 0.7 * p.y - 0.4 * p.z + 2.0, p.z - p.x)
}

#[track_caller]
pub fn assert_near(found: &[DVec3], expected: &[DVec3], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        let error = found.distance(*expected);
        assert!(error <= tolerance, "{found} is {error} from {expected}");
    }
}

pub struct Workshop(pub TempDir);

pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

impl Workshop {
    pub fn new() -> Self {
        let workshop = Self(tempfile::tempdir().unwrap());
        workshop.write_obj("cage.obj", &box_corners(), BOX_FACES);
        workshop.write_obj("model.obj", &points_inside(), "f 1 2 3\n");
        workshop.write_obj("posed.obj", &mapped(&box_corners(), sheared), BOX_FACES);
        workshop
    }

    pub fn baked() -> Self {
        let workshop = Self::new();
        workshop.run(BAKE);
        workshop
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), contents).unwrap();
    }

    pub fn write_obj(&self, name: &str, points: &[DVec3], rest: &str) {
        let line = |DVec3 { x, y, z }: &DVec3| format!("v {x} {y} {z}\n");
        self.write(name, points.iter().map(line).collect::<String>() + rest);
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    /// The first three numbers of each line that starts with `keyword`.
    pub fn vectors(&self, name: &str, keyword: &str) -> Vec<DVec3> {
        let vector = |line: &str| {
            let numbers = line.strip_prefix(keyword)?.strip_prefix(' ')?.split(' ');
            let numbers: Vec<f64> = numbers.take(3).map(|word| word.parse().unwrap()).collect();
            Some(DVec3::from_slice(&numbers))
        };
        let text = String::from_utf8(self.read(name)).unwrap();
        text.lines().filter_map(vector).collect()
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_harmonic-cage"));
        command.current_dir(&self.0).args(words.split_whitespace());
        command
    }

    #[track_caller]
    pub fn run(&self, words: &str) -> Printed {
        self.run_expecting(words, 0)
    }

    /// Checks that the command exits with `code`, names `cause`, and changes no file.
    #[track_caller]
    pub fn refuses(&self, words: &str, code: i32, cause: &str) {
        let before = self.files();
        let message = self.run_expecting(words, code).stderr;
        assert!(message.contains(cause), "{message}");
        assert!(self.files() == before, "`{words}` changed the folder");
    }

    #[track_caller]
    fn run_expecting(&self, words: &str, code: i32) -> Printed {
        let Output {
            status,
            stdout,
            stderr,
        } = self.command(words).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!(status.code(), Some(code), "{words}: {stderr}");
        Printed { stdout, stderr }
    }

    fn files(&self) -> std::collections::BTreeMap<std::path::PathBuf, Vec<u8>> {
        let paths = fs::read_dir(&self.0)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .map(|path| (path.clone(), fs::read(path).unwrap()))
            .collect()
    }
}
