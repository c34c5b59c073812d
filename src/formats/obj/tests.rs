use glam::DVec3;

use super::*;
use crate::cage::CageMesh;
use crate::formats::Surface;

const PLAIN: &str = "v 0 0 0\nv 1.5 0 0\nv 1.5 -2.25 0\nv 0 -2.25 0.5\nf 1 2 3 4\nl 1 3\np 2\n";

/// Two flat-shaded squares that share one normal, with a UV seam between them.
const DRESSED: &str = "# two tiles\nmtllib gone.mtl\no tiles\n\
    v 0 0 0 1 0 0\nv 1 0 0 0 1 0 # green\nv 1 1 0 0 0 1\nv 0 1 0 0.5 0.5 0.5\n\
    v 2 0 0 1 1 1\nv 2 1 0 1 1 1\nvt 0 0\nvt 1 0.25\nvn 0 0 2\nvn 1 0 0\n\
    g left\nusemtl stone\nf 1/1/1 2/1/1 3/1/1 4/1/1\ng right\nf 2/2/-2 5/2/-2 6/2/-2 3/2/-2\n";

fn parse(text: &str) -> Obj {
    Obj::parse(text.as_bytes()).unwrap()
}

fn expected() -> CageMesh {
    let corners = [
        [0.0, 0.0, 0.0],
        [1.5, 0.0, 0.0],
        [1.5, -2.25, 0.0],
        [0.0, -2.25, 0.5],
    ];
    CageMesh::new(corners.map(DVec3::from).to_vec())
        .with_faces([[0, 1, 2, 3]])
        .with_lines([[0, 2]])
        .with_points([1])
}

#[test]
fn every_spelling_gives_the_same_mesh() {
    let spellings = [
        ("\n", "\n"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", " # note \\\n\n \t"),
        ("\n", "#note\ncurv 0 1 2\ns off\n"),
        (" ", "\t  "),
        (" ", "\u{A0}"),
        (" ", " \\\n"),
        (" ", "\\ \r\n  "),
        (".", ","),
        ("1.5 ", "1.5, "),
        ("1.5", "+15E-1"),
        ("-", "\u{2212}"),
        ("v", "V"),
        ("0.5", ".5 1.0"),
        ("0.5", "0.500000000000000000000 0.1 0.2 0.3"),
        ("f 1 2 3 4", "f -4 -3 -2 -1"),
        ("f 1 2 3 4", "f 1/9 2//9 3/9/9 4//"),
        ("p 2\n", "p 2"),
        ("p 2\n", "p 2\n\x1A"),
    ];
    for (old, new) in spellings {
        let mesh = parse(&PLAIN.replace(old, new)).cage_mesh();
        assert_eq!(mesh, expected(), "{new:?}");
    }
}

#[test]
fn every_encoding_gives_the_same_mesh() {
    for mark in ["", "\u{FEFF}"] {
        let text = format!("{mark}{PLAIN}o Käfig\n");
        let scalars = || text.chars().map(u32::from);
        let encodings: [Vec<u8>; 6] = [
            text.clone().into_bytes(),
            [b"o K\xE4fig\n", PLAIN.as_bytes()].concat(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            scalars().flat_map(u32::to_le_bytes).collect(),
            scalars().flat_map(u32::to_be_bytes).collect(),
        ];
        for bytes in encodings {
            assert_eq!(Obj::parse(&bytes).unwrap().cage_mesh(), expected());
        }
    }
}

#[test]
fn numbers_are_read_as_the_standard_library_reads_them() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let value = (random.f64() - 0.5) * 10_f64.powi(random.i32(-6..12));
        let word = format!("{value:.*}", random.usize(..20));
        let read = parse(&format!("v {word} 0 0")).positions()[0].x;
        assert_eq!(Ok(read), word.parse(), "{word}");
    }
}

#[test]
fn errors_name_the_line_and_the_cause() {
    let faults = [
        ("v 1 2", "line 8: a vertex needs three"),
        ("v 1 two 3", "line 8: `two` is not a number"),
        ("v 1,200.5 0 0", "line 8: `1,200.5` is not a number"),
        ("v 1,200 0 0", "line 8: the file mixes decimal commas"),
        ("v nan 0 0", "line 8: the coordinate `nan` is not finite"),
        ("v 1e999 0 0", "`1e999` is not finite"),
        ("f 1 2 3.5", "line 8: `3.5` is not a vertex index"),
        ("f 0 1 2", "line 8: vertex 0 is out of range"),
        ("f 1 2 99\nv 0 0 0", "line 8: vertex 99 is out of range"),
        ("l 1 -5", "line 8: vertex -5 is out of range"),
        ("p 99999999999", "vertex 99999999999 is out of range"),
    ];
    for line_break in ["\n", "\r\n", "\r"] {
        for (fault, cause) in faults {
            let text = format!("{PLAIN}{fault}").replace('\n', line_break);
            let message = Obj::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
    assert_eq!(Obj::parse(b"solid cube").unwrap_err(), ObjError::NoVertices);
}

#[test]
fn the_surface_is_split_at_seams_and_starts_with_the_file_order() {
    let obj = parse(DRESSED);
    let surface = obj.surface();
    assert_eq!(surface.positions()[..6], *obj.positions());
    assert_eq!(surface.positions()[6..], obj.positions()[1..3]);
    assert_eq!(surface.normals(), [[0.0, 0.0, 1.0]; 8]);
    assert_eq!(surface.uvs().unwrap()[1], [0.0, 1.0]);
    assert_eq!(surface.uvs().unwrap()[6], [1.0, 0.75]);
    assert_eq!(surface.colors().unwrap()[6], [0.0, 1.0, 0.0, 1.0]);
    assert!((surface.colors().unwrap()[3][0] - 0.214).abs() < 1e-3);
    assert_eq!(surface.triangles()[2..], [[6, 4, 5], [6, 5, 7]]);
}

#[test]
fn rewriting_changes_only_positions_and_loses_no_precision() {
    let obj = parse(DRESSED);
    assert_eq!(obj.rewrite(obj.positions()).unwrap(), DRESSED.as_bytes());
    let moved: Vec<_> = obj.positions().iter().map(|p| p / 3.0 + 1e7).collect();
    let posed = Obj::parse(&obj.rewrite(&moved).unwrap()).unwrap();
    assert_eq!(posed.positions(), moved);
    assert_eq!(posed.rewrite(obj.positions()).unwrap(), DRESSED.as_bytes());
    assert!(obj.rewrite(&moved[1..]).is_err());
}

#[test]
fn rewriting_turns_decimal_commas_into_points() {
    let obj = parse(&DRESSED.replace("0.", "0,"));
    assert_eq!(obj.rewrite(obj.positions()).unwrap(), DRESSED.as_bytes());
}

#[test]
fn a_shared_normal_is_split_only_when_its_faces_turn_apart() {
    let obj = parse(DRESSED);
    let positions = obj.surface().positions().to_vec();
    let mut normals = [[0.0, 1.0, 0.0]; 8];
    let together = obj.rewrite_surface(&positions, &normals).unwrap();
    assert_eq!(together, DRESSED.replace("vn 0 0 2", "vn 0 1 0").as_bytes());

    normals[4..].fill([0.0, -1.0, 0.0]);
    let apart = obj.rewrite_surface(&positions, &normals).unwrap();
    let apart = Obj::parse(&apart).unwrap().surface();
    assert_eq!(apart.normals(), normals);
    assert_eq!(apart.uvs(), obj.surface().uvs());
    assert_eq!(apart.triangles(), obj.surface().triangles());
}

#[test]
fn new_files_read_back() {
    assert_eq!(cage_to_obj(&expected()), PLAIN);
    let surface = parse(&DRESSED.replace("0.5 0.5 0.5", "")).surface();
    let text = surface_to_obj(&surface, surface.positions(), surface.normals()).unwrap();
    let uncoloured = Surface {
        colors: None,
        ..surface
    };
    assert_eq!(parse(&text).surface(), uncoloured);
}

#[test]
fn a_damaged_file_is_refused_or_survives_every_use() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut survivors = 0;
    for _ in 0..20_000 {
        let mut bytes = DRESSED.as_bytes().to_vec();
        for _ in 0..random.usize(1..5) {
            let at = random.usize(..bytes.len());
            let syntax = *random.choice(b"0123456789-+e.,/\\# \n\r\0vfnlp").unwrap();
            match random.u8(..4) {
                0 => bytes[at] = random.u8(..),
                1 => bytes[at] = syntax,
                2 => bytes.insert(at, syntax),
                _ => drop(bytes.remove(at)),
            }
        }
        let Ok(obj) = Obj::parse(&bytes) else {
            continue;
        };
        let surface = obj.surface();
        let turn = |_| [random.f32(), random.f32(), 1.0];
        let normals: Vec<_> = surface.normals().iter().map(turn).collect();
        let posed = obj.rewrite_surface(surface.positions(), &normals).unwrap();
        assert_eq!(Obj::parse(&posed).unwrap().cage_mesh(), obj.cage_mesh());
        survivors += 1;
    }
    assert!(survivors > 1000);
}

#[test]
fn stray_bytes_do_not_make_a_rewritten_file_pass_for_another_encoding() {
    let wide = "\u{1}\0\nv 1 2 3".encode_utf16().flat_map(u16::to_be_bytes);
    for bytes in [wide.collect(), b"\xEF\xBB\xBF\xFF\xFE\nv 1 2 3".to_vec()] {
        let obj = Obj::parse(&bytes).unwrap();
        let again = Obj::parse(&obj.rewrite(&[DVec3::X]).unwrap()).unwrap();
        assert_eq!(again.positions(), [DVec3::X]);
    }
}

#[test]
fn a_large_file_reads_the_same_on_any_number_of_threads() {
    let tile = |i: usize| {
        let first = 3 * i + 1;
        let corners = (first..first + 3).map(|at| format!(" {at}/{at}/{}", i + 1));
        let corners: String = corners.collect();
        format!(
            "g part{}\nv {i} 0 0\nv {i} \\\n 1 0\nv {i} 0 1\nvt 0 0\nvt 0 1\nvt 1 0\nvn 1 0 0\nf{corners}\n",
            i / 900
        )
    };
    let text: String = (0..6000).map(tile).collect();
    for ending in ["", "f -1 -2 -3\n", "f 1 2 99999\n", "v 1 x\n"] {
        let text = text.clone() + ending;
        let [alone, shared] = [1, 4].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            let read = pool.unwrap().install(|| Obj::parse(text.as_bytes()));
            read.map(|obj| {
                (
                    obj.cage_mesh(),
                    obj.triangles(),
                    obj.rewrite(obj.positions()).unwrap(),
                )
            })
            .map_err(|error| error.to_string())
        });
        assert_eq!(alone.is_ok(), ending.is_empty() || ending.contains('-'));
        assert!(alone == shared, "{ending}");
    }
}
