//! New OBJ files.

use glam::DVec3;

use super::ObjError;
use super::rewrite::expect_count;
use crate::cage::CageMesh;
use crate::formats::Surface;

/// A cage, or any other bare mesh, as OBJ text at full precision.
pub fn cage_to_obj(mesh: &CageMesh) -> String {
    let mut text: String = mesh.positions().iter().map(vertex_line).collect();
    let faces = mesh.faces().iter().map(|face| ('f', &face[..]));
    let lines = mesh.lines().iter().map(|line| ('l', &line[..]));
    let points = mesh.points().chunks(1).map(|point| ('p', point));
    for (keyword, vertices) in faces.chain(lines).chain(points) {
        text.push(keyword);
        text.extend(vertices.iter().map(|&i| format!(" {}", u64::from(i) + 1)));
        text.push('\n');
    }
    text
}

/// A surface's triangles and UVs as OBJ text, with the given positions and normals.
pub fn surface_to_obj(
    surface: &Surface,
    positions: &[DVec3],
    normals: &[[f32; 3]],
) -> Result<String, ObjError> {
    expect_count(surface.positions().len(), positions.len())?;
    expect_count(surface.positions().len(), normals.len())?;
    let mut text: String = positions.iter().map(vertex_line).collect();
    let uvs = surface.uvs().unwrap_or_default();
    text.extend(uvs.iter().map(|[u, v]| format!("vt {u} {}\n", 1.0 - v)));
    text.extend(normals.iter().map(|[x, y, z]| format!("vn {x} {y} {z}\n")));
    text.extend(surface.triangles().iter().map(|triangle| {
        let [a, b, c] = triangle.map(|vertex| vertex + 1);
        match uvs {
            [] => format!("f {a}//{a} {b}//{b} {c}//{c}\n"),
            _ => format!("f {a}/{a}/{a} {b}/{b}/{b} {c}/{c}/{c}\n"),
        }
    }));
    Ok(text)
}

fn vertex_line(DVec3 { x, y, z }: &DVec3) -> String {
    format!("v {x} {y} {z}\n")
}
