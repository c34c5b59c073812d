//! What the targets share: damaged cages from bytes, and one thread to run on.

use std::sync::Once;

use bevy_harmonic_cage::cage::CageMesh;
use bevy_harmonic_cage::glam::DVec3;

/// Keeps rayon's work on the calling thread, so that coverage repeats from run to run.
pub fn use_one_thread() {
    static POOL: Once = Once::new();
    POOL.call_once(|| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
        (pool.use_current_thread().build_global()).expect("no pool has started");
    });
}

/// Reads the bytes as edits, five each. Few values are on offer, so parts often touch exactly.
pub fn damaged_cage(bytes: &[u8]) -> CageMesh {
    let mut shape = Shape::default();
    for &edit in bytes.as_chunks().0 {
        shape.apply(edit);
    }
    CageMesh::new(shape.positions)
        .with_faces(shape.faces)
        .with_lines(shape.lines)
        .with_points(shape.points)
}

#[derive(Default)]
struct Shape {
    positions: Vec<DVec3>,
    faces: Vec<Vec<u32>>,
    lines: Vec<Vec<u32>>,
    points: Vec<u32>,
}

impl Shape {
    fn apply(&mut self, [kind, a, b, c, d]: [u8; 5]) {
        let place = DVec3::from([a, b, c].map(|part| f64::from(part % 16) / 2.0));
        let (size, first) = (f64::from(d % 16 + 1), self.positions.len() as u32);
        let [p, q, r, s] = [a, b, c, d].map(|vertex| u32::from(vertex) % first.max(1));
        let face = usize::from(d) % self.faces.len().max(1);
        let corners = |count: u32, low: DVec3| {
            let offset = |corner: u32| [1, 2, 4].map(|bit| f64::from(corner & bit != 0));
            (0..count).map(move |corner| low + DVec3::from(offset(corner)) * size)
        };
        match (kind % 16, self.faces.get_mut(face)) {
            (0, _) => {
                self.positions.extend(corners(8, place));
                for axis in 0..3 {
                    let [x, y, z] = [0, 1, 2].map(|turn| 1 << ((axis + turn) % 3));
                    let sides = [[0, y, x + y, x], [z, z + x, z + x + y, z + y]];
                    (self.faces).extend(sides.map(|side| side.map(|at| first + at).to_vec()));
                }
            }
            (1, _) => {
                self.positions.extend(corners(4, place.with_z(0.0)));
                (self.lines).push([0, 1, 3, 2, 0].map(|at| first + at).to_vec());
            }
            (2, _) => self.positions.push(place),
            (3, _) => self.faces.push(vec![p, q, r]),
            (4, _) => self.faces.push(vec![p, q, r, s]),
            (5, _) => self.lines.push(vec![p, q]),
            (6, _) => self.points.push(p),
            (7, _) if first > 0 => self.positions[s as usize] = place,
            (8, _) if first > 0 => {
                let nudge = 10_f64.powi(i32::from(b % 32) - 18) * (f64::from(c % 2) - 0.5);
                self.positions[s as usize][usize::from(a % 3)] += nudge;
            }
            (9, _) if first > 0 => self.positions.push(self.positions[s as usize]),
            (10, Some(_)) => drop(self.faces.swap_remove(face)),
            (11, Some(corners)) => corners.reverse(),
            (12, Some(corners)) => corners.insert(usize::from(b) % (corners.len() + 1), p),
            (13, Some(corners)) => {
                let corner = usize::from(b) % corners.len();
                corners[corner] = p;
            }
            (14, Some(_)) => {
                let rim = self.faces.swap_remove(face);
                self.positions.push(place);
                let sides = rim.iter().zip(rim.iter().cycle().skip(1));
                (self.faces).extend(sides.map(|(&from, &to)| vec![from, to, first]));
            }
            _ => {
                if let Some(line) = self.lines.last_mut() {
                    line.insert(usize::from(b) % line.len(), p);
                }
            }
        }
    }
}

/// A file with the length and the checksum in its header put right.
pub fn resealed(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    if let Some((header, body)) = bytes.split_at_mut_checked(28) {
        header[12..20].copy_from_slice(&(body.len() as u64).to_le_bytes());
        header[20..].copy_from_slice(&xxhash_rust::xxh3::xxh3_64(body).to_le_bytes());
    }
    bytes
}
