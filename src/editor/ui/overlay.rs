//! What is painted over the model: the cage, points, cells, faults, the axes and the legend.

use bevy::color::ColorToPacked;
use bevy_egui::egui::{
    Align2, Color32, FontId, Mesh, Painter, Pos2, Rect, Stroke, StrokeKind, vec2,
};
use glam::DVec3;

use super::figure;
use super::input::{Gesture, Pointer};
use super::screen::to_screen;
use crate::cage::{CageError, Repair};
use crate::coordinates::CellKind;
use crate::editor::heat;
use crate::editor::options::AXES;
use crate::editor::session::{Cells, Layer, Tool, edges};
use crate::editor::state::{Editor, Map};

pub(super) const FAULT: Color32 = Color32::from_rgb(255, 105, 97);
pub(super) const REPAIR: Color32 = Color32::from_rgb(255, 170, 60);
pub(super) const OUTSIDE: Color32 = Color32::from_rgb(255, 110, 225);
const CAGE: Color32 = Color32::from_rgb(125, 211, 252);
const HANDLE: Color32 = Color32::from_rgb(251, 191, 36);
const SHAPE: Color32 = Color32::from_rgb(134, 239, 172);
const PIN: Color32 = Color32::from_rgb(196, 160, 255);
pub(super) const INK: Color32 = Color32::from_rgb(15, 18, 25);

/// More marks than this would hide the model, whose vertices are tinted as well.
const MOST_OUTSIDE_MARKS: usize = 1500;

pub(super) fn cell_color(kind: CellKind) -> Color32 {
    match kind {
        CellKind::Inside => Color32::from_rgb(70, 140, 255),
        CellKind::Boundary => Color32::from_rgb(255, 150, 50),
        CellKind::Outside => Color32::from_gray(130),
    }
}

struct Canvas<'a, P> {
    painter: &'a Painter,
    editor: &'a Editor,
    pointer: &'a Pointer,
    project: P,
}

pub(super) fn paint(painter: &Painter, editor: &Editor, pointer: &Pointer) {
    let session = &editor.session;
    let project = editor.view.projector();
    let canvas = Canvas {
        painter,
        editor,
        pointer,
        project: |point| project(point).map(to_screen),
    };
    axes(painter, editor);
    if let Some(map) = editor.map() {
        legend(painter, map);
    }
    // The marks stay where the cage is at rest, which a trial or a body shape has left.
    if editor.options.trial.is_some() || session.tool() == Tool::Poke {
        return;
    }
    if let Some(cells) = session.cells() {
        canvas.cells(cells);
    }
    let cage = figure::shown_cage(session);
    if editor.options.cage {
        canvas.edges(Layer::Cage, &cage, &figure::far_side(editor), CAGE);
    }
    if session.tool() == Tool::DrawShape {
        let corners = session.document().shape.positions();
        canvas.edges(Layer::Shape, corners, &[], SHAPE);
    }
    canvas.outside_vertices();
    canvas.faults(&cage);
    for &edge in &session.outbox.refused {
        canvas.line(edge, Stroke::new(2.5, FAULT));
    }
    canvas.points();
    canvas.gesture();
}

impl<P: Fn(DVec3) -> Option<Pos2>> Canvas<'_, P> {
    fn line(&self, ends: [DVec3; 2], stroke: Stroke) {
        if let [Some(from), Some(to)] = ends.map(&self.project) {
            self.painter.line_segment([from, to], stroke);
        }
    }

    fn edges(&self, layer: Layer, points: &[DVec3], is_behind: &[bool], color: Color32) {
        for edge in edges(self.editor.session.document().mesh(layer)) {
            let is_faint = edge.iter().any(|&end| is_behind.get(end) == Some(&true));
            let (width, opacity) = if is_faint { (1.0, 0.18) } else { (1.3, 0.85) };
            let stroke = Stroke::new(width, color.gamma_multiply(opacity));
            self.line(edge.map(|end| points[end]), stroke);
        }
    }

    fn points(&self) {
        let session = &self.editor.session;
        let pointer = self.pointer;
        let mut dots = figure::dots(self.editor);
        dots.sort_by_key(|dot| !dot.is_behind);
        let hovered = figure::point_at(&dots, pointer.at).filter(|_| pointer.gesture().is_none());
        let (color, radius) = match session.tool().layer() {
            Layer::Pose => (HANDLE, 4.0),
            Layer::Cage => (CAGE, 4.0),
            Layer::Shape => (SHAPE, 4.0),
            Layer::Pins => (PIN, 6.0),
        };
        let selected = Vec::from_iter(session.selection.iter().copied());
        let shares = session.soft_shares(&selected, self.editor.options.radius);
        for dot in dots {
            if session.tool() == Tool::Stiffness {
                let stiffness = session.document().stiffness[dot.index].clamp(0.0, 1.0);
                let fill = INK.lerp_to_gamma(Color32::WHITE, stiffness);
                let radius = if dot.is_behind { 3.0 } else { 5.0 };
                (self.painter).circle(to_screen(dot.at), radius, fill, Stroke::new(1.0, HANDLE));
                continue;
            }
            let share = shares[dot.index] as f32;
            let color = color.lerp_to_gamma(Color32::WHITE, share);
            let radius = radius + share * f32::from(share < 1.0);
            let is_selected = session.selection.contains(&dot.index);
            let (color, radius) = match (is_selected, dot.is_behind) {
                (true, false) => (Color32::WHITE, radius + 1.5),
                (true, true) => (Color32::LIGHT_GRAY, radius),
                (false, false) => (color, radius),
                (false, true) => (color.gamma_multiply(0.45), radius - 1.0),
            };
            let at = to_screen(dot.at);
            (self.painter).circle(at, radius, color, Stroke::new(1.0, INK));
            if hovered == Some(dot.index) {
                (self.painter).circle_stroke(at, radius + 3.5, Stroke::new(1.5, Color32::WHITE));
            }
        }
    }

    fn gesture(&self) {
        let session = &self.editor.session;
        let pointer = self.pointer;
        let at = to_screen(pointer.at);
        let stroke = Stroke::new(1.2, Color32::WHITE);
        let sketch = session.document().sketch.iter();
        let sketch: Vec<Pos2> = sketch.filter_map(|&point| (self.project)(point)).collect();
        if let Some(&first) = sketch.first() {
            self.painter.line([&sketch[..], &[at]].concat(), stroke);
            self.painter.circle_stroke(first, 8.0, stroke);
            for corner in sketch {
                self.painter.circle_filled(corner, 3.5, Color32::WHITE);
            }
        } else if matches!(session.tool(), Tool::DrawCage | Tool::DrawShape)
            && pointer.gesture().is_none()
            && let Some(([a, b], along)) = figure::edge_at(self.editor, pointer.at)
            && let points = session.document().mesh(session.tool().layer()).positions()
            && let Some(split) = (self.project)(points[a].lerp(points[b], along))
        {
            self.painter.circle_stroke(split, 4.0, stroke);
        }
        if session.tool() == Tool::Stiffness {
            (self.painter).circle_stroke(at, self.editor.options.brush as f32, stroke);
        }
        match pointer.gesture() {
            Some(&Gesture::Cut(from)) => {
                _ = self.painter.line_segment([to_screen(from), at], stroke)
            }
            Some(&Gesture::Box(from)) => {
                let frame = Rect::from_two_pos(to_screen(from), at);
                let fill = CAGE.gamma_multiply(0.1);
                (self.painter).rect(frame, 0.0, fill, stroke, StrokeKind::Middle);
            }
            Some(Gesture::Drag(grab)) => {
                if let Some(axis) = grab.axis {
                    let reach = DVec3::AXES[axis] * 0.4 * self.editor.view.distance();
                    self.line([grab.pivot - reach, grab.pivot + reach], stroke);
                    let at = at + vec2(14.0, -14.0);
                    label(self.painter, at, Align2::LEFT_BOTTOM, AXES[axis]);
                }
            }
            _ => {}
        }
    }

    fn faults(&self, cage: &[DVec3]) {
        let session = &self.editor.session;
        let repairs = session.cage().into_iter().flat_map(|cage| cage.repairs());
        let repaired = repairs.flat_map(repaired_vertices).map(|v| (v, REPAIR));
        let faulty = session.cage_fault().into_iter().flat_map(faulty_vertices);
        let repaired = repaired.filter(|_| self.editor.options.cage);
        for (&vertex, color) in repaired.chain(faulty.map(|vertex| (vertex, FAULT))) {
            if let Some(at) = cage.get(vertex as usize).and_then(|&at| (self.project)(at)) {
                self.painter.circle_stroke(at, 9.0, Stroke::new(2.0, color));
            }
        }
    }

    /// Only at rest, where the marks and the model agree.
    fn outside_vertices(&self) {
        let session = &self.editor.session;
        let is_at_rest = session.shown_offsets().all(|by| by == DVec3::ZERO);
        let Some(baked) = session.baked().filter(|_| is_at_rest) else {
            return;
        };
        let outside = baked.binding.outside_vertices();
        let step = outside.len() / MOST_OUTSIDE_MARKS + 1;
        for &vertex in outside.iter().step_by(step) {
            let point = baked.inputs.model.surface.positions()[vertex as usize];
            if let Some(at) = (self.project)(point) {
                let mark = Rect::from_center_size(at, vec2(3.0, 3.0));
                self.painter.rect_filled(mark, 0.0, OUTSIDE);
            }
        }
    }

    fn cells(&self, Cells { axis, at, cells }: &Cells) {
        let [across, up] = [1, 2].map(|next| DVec3::AXES[(axis + next) % 3]);
        let mut mesh = Mesh::default();
        for cell in cells {
            let mut min = cell.min;
            min[*axis] = *at;
            let corners = [DVec3::ZERO, across, across + up, up];
            let [Some(a), Some(b), Some(c), Some(d)] =
                corners.map(|corner| (self.project)(min + corner * cell.size))
            else {
                continue;
            };
            // The gaps between cells draw the grid.
            let middle = a.lerp(c, 0.5);
            let gap = (2.0 / a.distance(c)).min(0.3);
            let is_outside = cell.kind == CellKind::Outside;
            let opacity = if is_outside { 0.15 } else { 0.55 };
            let color = cell_color(cell.kind).gamma_multiply(opacity);
            let first = mesh.vertices.len() as u32;
            for corner in [a, b, c, d] {
                mesh.colored_vertex(corner.lerp(middle, gap), color);
            }
            mesh.add_triangle(first, first + 1, first + 2);
            mesh.add_triangle(first, first + 2, first + 3);
        }
        self.painter.add(mesh);
    }
}

fn repaired_vertices(repair: &Repair) -> &[u32] {
    match repair {
        Repair::WeldedVertices(vertices)
        | Repair::CappedHole(vertices)
        | Repair::IgnoredOutsideParts(vertices)
        | Repair::IgnoredStrayVertices(vertices) => vertices,
        Repair::SelfIntersection(vertex) => std::slice::from_ref(vertex),
        _ => &[],
    }
}

fn faulty_vertices(fault: &CageError) -> &[u32] {
    match fault {
        CageError::Open { edge } | CageError::Tangled { edge } => edge,
        CageError::Flat { vertex } | CageError::TooFar { vertex } => std::slice::from_ref(vertex),
        _ => &[],
    }
}

pub(super) fn label(painter: &Painter, at: Pos2, anchor: Align2, text: &str) -> Rect {
    painter.text(at, anchor, text, FontId::proportional(12.0), Color32::WHITE)
}

/// Shows in a corner which way each axis points.
fn axes(painter: &Painter, editor: &Editor) {
    const COLORS: [Color32; 3] = [
        Color32::from_rgb(215, 70, 75),
        Color32::from_rgb(70, 160, 60),
        Color32::from_rgb(65, 115, 230),
    ];
    let origin = painter.clip_rect().left_bottom() + vec2(48.0, -48.0);
    let to_view = editor.view.rotation().inverse();
    let mut seen = [0, 1, 2].map(|axis| (axis, (to_view * DVec3::AXES[axis]).as_vec3()));
    seen.sort_by(|a, b| a.1.z.total_cmp(&b.1.z));
    for (axis, way) in seen {
        let tip = origin + vec2(way.x, -way.y) * 30.0;
        painter.line_segment([origin, tip], Stroke::new(2.0, COLORS[axis]));
        painter.circle_filled(tip, 8.0, COLORS[axis]);
        label(painter, tip, Align2::CENTER_CENTER, AXES[axis]);
    }
}

fn legend(painter: &Painter, map: Map) {
    const STEPS: u32 = 32;
    let (title, least, marks): (String, f32, Vec<(f32, String)>) = match map {
        Map::Weight(handle) => {
            let weights = [-1.0, -0.5, -0.1, 0.0, 0.1, 0.5, 1.0];
            let marks = weights.map(|weight| (heat::level(weight), weight.to_string()));
            // Counted from 1, as in OBJ files and in messages.
            (
                format!("Weight of cage vertex {}", handle + 1),
                -1.0,
                marks.into(),
            )
        }
        Map::Stiffness => (
            "Stiffness".into(),
            0.0,
            vec![(0.05, "loose".into()), (0.95, "rigid".into())],
        ),
        Map::Softness => {
            let marks = [(-0.55, "swings"), (0.0, "still"), (0.75, "wobbles")];
            (
                "Softness".into(),
                -1.0,
                marks.map(|(level, word)| (level, word.into())).into(),
            )
        }
    };
    let corner = painter.clip_rect().right_bottom() - vec2(24.0, 28.0);
    let bar = Rect::from_min_max(corner - vec2(260.0, 10.0), corner);
    let along = |level: f32| {
        bar.left_bottom()
            .lerp(corner, (level - least) / (1.0 - least))
    };
    painter.rect_filled(bar.expand2(vec2(16.0, 22.0)), 4.0, INK.gamma_multiply(0.85));
    let mut mesh = Mesh::default();
    for step in 0..=STEPS {
        let level = least + (1.0 - least) * step as f32 / STEPS as f32;
        let [red, green, blue] = heat::color(level).to_u8_array_no_alpha();
        for at in [along(level), along(level) - vec2(0.0, bar.height())] {
            mesh.colored_vertex(at, Color32::from_rgb(red, green, blue));
        }
        if let Some(first) = (2 * step).checked_sub(2) {
            mesh.add_triangle(first, first + 1, first + 2);
            mesh.add_triangle(first + 1, first + 2, first + 3);
        }
    }
    painter.add(mesh);
    for (level, text) in marks {
        label(
            painter,
            along(level) + vec2(0.0, 3.0),
            Align2::CENTER_TOP,
            &text,
        );
    }
    let above = bar.center_top() - vec2(0.0, 3.0);
    label(painter, above, Align2::CENTER_BOTTOM, &title);
}
