//! The tool's points as they stand on the screen: what is drawn is what is picked.

use glam::{DVec2, DVec3};

use crate::editor::session::{Layer, Session, adjustable, edges};
use crate::editor::state::Editor;

/// How near a point or an edge the pointer must be, in points. More makes picking easier, but
/// leaves less room to add a point beside another.
pub(super) const REACH: f64 = 10.0;

pub(super) struct Dot {
    pub index: usize,
    pub at: DVec2,
    pub is_behind: bool,
}

pub(super) fn shown_cage(session: &Session) -> Vec<DVec3> {
    let rest = session.document().cage.positions().iter();
    let pairs = rest.zip(session.shown_offsets());
    pairs.map(|(rest, offset)| rest + offset).collect()
}

/// For each cage vertex, whether all of its faces are turned away from the eye.
pub(super) fn far_side(editor: &Editor) -> Vec<bool> {
    let session = &editor.session;
    let eye = editor.view.eye();
    let vertices = shown_cage(session);
    let mut is_behind = vec![None; vertices.len()];
    if let Some(cage) = session.cage() {
        let boundary = cage.boundary();
        let mut points = Vec::new();
        boundary.pose_into(&vertices, &mut points);
        for triangle in &boundary.triangles {
            let [a, b, c] = triangle.map(|corner| points[corner as usize]);
            let faces_away = (b - a).cross(c - a).dot(eye - a) < 0.0;
            for &corner in triangle {
                if let [(vertex, _)] = boundary.stencils.row(corner as usize) {
                    *is_behind[*vertex as usize].get_or_insert(true) &= faces_away;
                }
            }
        }
    }
    let of_leader = |vertex| is_behind[session.leader(vertex)] == Some(true);
    (0..vertices.len()).map(of_leader).collect()
}

/// The points that can be picked. Those of a hidden cage cannot.
pub(super) fn dots(editor: &Editor) -> Vec<Dot> {
    let is_of_cage = editor.session.tool().layer().is_of_cage();
    if is_of_cage && !editor.options.cage {
        return Vec::new();
    }
    let project = editor.view.projector();
    let far_side = far_side(editor);
    let dot = |(index, point)| {
        Some(Dot {
            index,
            at: project(point)?,
            is_behind: is_of_cage && far_side[index],
        })
    };
    let points = editor.session.pickable().into_iter();
    points.filter_map(dot).collect()
}

/// The point under the pointer. One at the back wins only if it is clearly the nearer.
pub(super) fn point_at(dots: &[Dot], pointer: DVec2) -> Option<usize> {
    let miss = |dot: &Dot| dot.at.distance(pointer) + if dot.is_behind { 0.4 * REACH } else { 0.0 };
    let in_reach = dots.iter().filter(|dot| dot.at.distance(pointer) <= REACH);
    Some(in_reach.min_by(|a, b| miss(a).total_cmp(&miss(b)))?.index)
}

/// The edge of a 2D outline that is under the pointer, and how far along it.
pub(super) fn edge_at(editor: &Editor, pointer: DVec2) -> Option<([usize; 2], f64)> {
    let layer = editor.session.tool().layer();
    if layer == Layer::Cage && !editor.options.cage {
        return None;
    }
    let mesh = editor.session.document().mesh(layer);
    let project = editor.view.projector();
    let nearest_on = |edge: [usize; 2]| {
        let from = project(mesh.positions()[edge[0]])?;
        let to = project(mesh.positions()[edge[1]])?;
        let along = (pointer - from).dot(to - from) / from.distance_squared(to);
        let miss = from.lerp(to, along).distance(pointer);
        ((0.0..=1.0).contains(&along) && miss <= 0.7 * REACH).then_some((miss, edge, along))
    };
    let near = edges(mesh).into_iter().filter_map(nearest_on);
    let (_, edge, along) = near.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((edge, along))
}

/// The joints that are shown, each with its number among the model's bones.
pub(super) fn joints(editor: &Editor) -> Vec<Dot> {
    let model = editor.session.model().filter(|_| editor.options.skeleton);
    let bones = model
        .into_iter()
        .flat_map(|model| adjustable(&model.character));
    let project = editor.view.projector();
    let dots = bones.filter_map(|(index, _)| {
        Some(Dot {
            index,
            at: project(*editor.report.joints.get(index)?)?,
            is_behind: false,
        })
    });
    dots.collect()
}

/// The name of the bone whose joint is under the pointer. Its reach is short, to leave room for pokes.
pub(super) fn bone_at(editor: &Editor, pointer: DVec2) -> Option<String> {
    let mut joints = joints(editor);
    joints.retain(|joint| joint.at.distance(pointer) <= 0.6 * REACH);
    let bone = point_at(&joints, pointer)?;
    Some(editor.session.model()?.character.bones[bone].name.clone())
}
