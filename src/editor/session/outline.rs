//! Adds vertices to a cage mesh, and removes them.

use glam::DVec3;

use crate::cage::CageMesh;

/// Every edge once, whether or not the mesh makes a cage.
pub(crate) fn edges(mesh: &CageMesh) -> Vec<[usize; 2]> {
    let paths = paths(mesh);
    let sides = paths.iter().flat_map(|path| path.windows(2));
    let mut edges: Vec<[usize; 2]> = sides
        .map(|side| [side[0].min(side[1]) as usize, side[0].max(side[1]) as usize])
        .filter(|&[low, high]| low != high && high < mesh.positions().len())
        .collect();
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// With a closed outline through `corners`.
pub(super) fn with_loop(mesh: &CageMesh, corners: &[DVec3]) -> CageMesh {
    let first = mesh.positions().len() as u32;
    let outline = (first..first + corners.len() as u32).chain([first]);
    extended(mesh, corners, paths(mesh)).with_lines([outline])
}

/// With a lone handle.
pub(super) fn with_point(mesh: &CageMesh, point: DVec3) -> CageMesh {
    extended(mesh, &[point], paths(mesh)).with_points([mesh.positions().len() as u32])
}

/// With `point` put between the ends of `edge`.
pub(super) fn with_split(mesh: &CageMesh, edge: [usize; 2], point: DVec3) -> CageMesh {
    let [a, b] = edge.map(|end| end as u32);
    let mut paths = paths(mesh);
    for path in &mut paths {
        let is_edge = |side: &[u32]| side == [a, b] || side == [b, a];
        if let Some(side) = path.windows(2).position(is_edge) {
            path.insert(side + 1, mesh.positions().len() as u32);
        }
    }
    extended(mesh, &[point], paths)
}

/// Without some vertices. An outline is joined up across each gap.
pub(super) fn without(mesh: &CageMesh, is_doomed: impl Fn(usize) -> bool) -> CageMesh {
    let indices: Vec<u32> = (0..mesh.positions().len() as u32).collect();
    let kept = survivors(&indices, &is_doomed);
    let renumbered = |list: &[u32]| -> Vec<u32> {
        let places = list.iter().filter_map(|old| kept.binary_search(old).ok());
        places.map(|new| new as u32).collect()
    };
    let lines = mesh.lines().iter().map(|line| match &line[..] {
        [first, .., last] if first == last => closed(&renumbered(&line[..line.len() - 1])),
        open => renumbered(open),
    });
    let faces = mesh.faces().iter().map(|face| renumbered(face));
    CageMesh::new(survivors(mesh.positions(), is_doomed))
        .with_faces(faces.filter(|face| face.len() > 2))
        .with_lines(lines.filter(|line| line.iter().any(|&vertex| vertex != line[0])))
        .with_points(renumbered(mesh.points()))
}

pub(super) fn survivors<T: Copy>(items: &[T], is_doomed: impl Fn(usize) -> bool) -> Vec<T> {
    let kept = (0..items.len()).filter(|&index| !is_doomed(index));
    kept.map(|index| items[index]).collect()
}

fn closed(corners: &[u32]) -> Vec<u32> {
    corners.iter().chain(corners.first()).copied().collect()
}

/// The faces, as closed lines, and then the lines.
fn paths(mesh: &CageMesh) -> Vec<Vec<u32>> {
    let faces = mesh.faces().iter().map(|face| closed(face));
    faces.chain(mesh.lines().iter().cloned()).collect()
}

/// `mesh` with more vertices, and with `paths` in place of its own.
fn extended(mesh: &CageMesh, added: &[DVec3], mut paths: Vec<Vec<u32>>) -> CageMesh {
    let lines = paths.split_off(mesh.faces().len());
    let faces = paths.into_iter().map(|mut face| {
        face.pop();
        face
    });
    CageMesh::new([mesh.positions(), added].concat())
        .with_faces(faces)
        .with_lines(lines)
        .with_points(mesh.points().iter().copied())
}
