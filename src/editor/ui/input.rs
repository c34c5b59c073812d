//! Pointer and keys over the view.
//!
//! Events are taken one by one, so a whole drag may arrive within one slow frame.

use bevy_egui::egui::{
    Context, Event, Key, LayerId, Modifiers, MouseWheelUnit, PointerButton, Pos2, Rect,
};
use glam::{DVec2, DVec3};

use super::figure::{self, REACH};
use super::screen::{from_screen, to_screen};
use crate::editor::error::Result;
use crate::editor::session::{Grab, Motion, Tool};
use crate::editor::state::{Editor, Touch};

/// A press that moves less than this, in points, is a click. More forgives a shaky hand, but
/// makes small drags impossible.
const CLICK_SLACK: f64 = 3.0;

/// The magnification of one notch of the wheel. More zooms faster, and less finely.
const ZOOM_STEP: f64 = 1.15;

#[derive(Default)]
pub(super) struct Pointer {
    pub at: DVec2,
    /// What the button that is down is doing.
    held: Option<(PointerButton, Gesture)>,
}

pub(super) enum Gesture {
    /// Down on a point, and not yet moved.
    Press {
        point: usize,
        from: DVec2,
        keeps_others: bool,
    },
    Drag(Grab),
    /// A box of selection, from this corner.
    Box(DVec2),
    /// A stroke across a limb, from this end.
    Cut(DVec2),
    Paint,
    /// Down on the flesh, here.
    Touch(DVec2),
    Orbit,
    Pan,
}

impl Pointer {
    pub(super) fn gesture(&self) -> Option<&Gesture> {
        self.held.as_ref().map(|(_, gesture)| gesture)
    }

    pub(super) fn let_go(&mut self, editor: &mut Editor) {
        if let Some((_, Gesture::Touch(_))) = self.held.take() {
            editor.touches.push(Touch::LetGo);
        }
        if editor.session.is_mid_edit() {
            editor.session.end_drag();
        }
    }
}

pub(super) fn take(
    context: &Context,
    area: Rect,
    is_typing: bool,
    editor: &mut Editor,
    pointer: &mut Pointer,
) {
    let is_in_view = |at: Pos2| {
        let layer = context.layer_id_at(at);
        area.contains(at) && layer.is_none_or(|layer| layer == LayerId::background())
    };
    for event in context.input(|input| input.events.clone()) {
        let at = pointer.at;
        let is_free = pointer.held.is_none();
        match event {
            Event::PointerMoved(to) => move_to(editor, pointer, from_screen(to)),
            Event::PointerButton {
                pos,
                button,
                pressed,
                modifiers,
            } => {
                if !pressed {
                    release(editor, pointer, button, modifiers);
                } else if is_free && is_in_view(pos) {
                    context.memory_mut(|memory| memory.stop_text_input());
                    pointer.at = from_screen(pos);
                    pointer.held =
                        press(editor, pointer.at, button, modifiers).map(|g| (button, g));
                }
            }
            Event::MouseWheel { unit, delta, .. } if is_free && is_in_view(to_screen(at)) => {
                let is_smooth = unit == MouseWheelUnit::Point;
                let notches = f64::from(delta.y) / if is_smooth { 40.0 } else { 1.0 };
                editor.view.zoom(ZOOM_STEP.powf(notches), at);
            }
            Event::Zoom(factor) if is_free && is_in_view(to_screen(at)) => {
                editor.view.zoom(factor.into(), at);
            }
            Event::Key {
                key,
                pressed: true,
                modifiers,
                ..
            } => {
                if !is_free {
                    steer(editor, pointer, key);
                } else if modifiers.command && (!is_typing || key == Key::S) {
                    command(editor, key, modifiers);
                } else if !is_typing {
                    shortcut(editor, key);
                }
            }
            _ => {}
        }
    }
}

fn press(
    editor: &mut Editor,
    from: DVec2,
    button: PointerButton,
    modifiers: Modifiers,
) -> Option<Gesture> {
    let navigates = button == PointerButton::Secondary || modifiers.alt;
    match button {
        PointerButton::Middle => return Some(Gesture::Pan),
        _ if navigates && (modifiers.shift || editor.view.is_flat) => return Some(Gesture::Pan),
        _ if navigates => return Some(Gesture::Orbit),
        PointerButton::Primary => {}
        _ => return None,
    }
    if editor.session.tool() == Tool::Poke {
        return poke(editor, from);
    }
    editor.session.begin_edit();
    let gesture = press_tool(editor, from, modifiers.shift);
    let gesture = gesture.unwrap_or_else(|error| {
        editor.session.outbox.report(Err(error));
        None
    });
    if gesture.is_none() {
        editor.session.end_edit();
    }
    gesture
}

/// A press on a joint only chooses its bone, which may have no flesh in sight.
fn poke(editor: &mut Editor, at: DVec2) -> Option<Gesture> {
    if let Some(bone) = figure::bone_at(editor, at) {
        editor.options.bones.name = Some(bone);
        return None;
    }
    editor.touches.push(Touch::Poke(at));
    Some(Gesture::Touch(at))
}

fn press_tool(editor: &mut Editor, from: DVec2, toggles: bool) -> Result<Option<Gesture>> {
    // Handles are picked where the cage is at rest.
    editor.options.trial = None;
    match editor.session.tool() {
        Tool::CutLoop => return Ok(Some(Gesture::Cut(from))),
        Tool::Stiffness => {
            paint(editor, [from; 2]);
            return Ok(Some(Gesture::Paint));
        }
        _ => {}
    }
    let is_sketching = !editor.session.document().sketch.is_empty();
    let picked = figure::point_at(&figure::dots(editor), from).filter(|_| !is_sketching);
    let point = match (picked, editor.session.tool()) {
        (Some(point), _) => point,
        (None, Tool::DrawCage | Tool::DrawShape) if !toggles => {
            match figure::edge_at(editor, from).filter(|_| !is_sketching) {
                Some((edge, along)) => editor.session.split_edge(edge, along),
                None => return sketch(editor, from).map(|()| None),
            }
        }
        (None, Tool::Pins) if !toggles => editor.session.add_pin(editor.view.ray(from))?,
        (None, Tool::AddHandle) if !toggles => editor.session.add_handle(editor.view.ray(from))?,
        (None, _) => return Ok(Some(Gesture::Box(from))),
    };
    let selection = &mut editor.session.selection;
    if toggles && selection.remove(&point) {
        return Ok(None);
    }
    // A plain press on a selected point keeps the others, so that they can be dragged together.
    if !toggles && !selection.contains(&point) {
        selection.clear();
    }
    selection.insert(point);
    Ok(Some(Gesture::Press {
        point,
        from,
        keeps_others: toggles,
    }))
}

/// Paints the handles that the brush passes over on a straight stroke.
fn paint(editor: &mut Editor, [from, to]: [DVec2; 2]) {
    let is_brushed = |dot: &figure::Dot| {
        let along = (dot.at - from).dot(to - from) / from.distance_squared(to).max(1e-9);
        from.lerp(to, along.clamp(0.0, 1.0)).distance(dot.at) <= editor.options.brush
    };
    let dots = figure::dots(editor).into_iter().filter(is_brushed);
    let handles = dots.map(|dot| dot.index).collect();
    (editor.session).paint(handles, editor.options.stiffness, editor.options.mirror);
}

/// Adds a corner. A click on the first closes the outline, as does a second on the last.
fn sketch(editor: &mut Editor, at: DVec2) -> Result {
    let project = editor.view.projector();
    let corners = &editor.session.document().sketch;
    let is_clicked = |&end: &DVec3| project(end).is_some_and(|end| end.distance(at) <= REACH);
    if corners.first().is_some_and(is_clicked) || corners.last().is_some_and(is_clicked) {
        return editor.session.close_sketch();
    }
    (editor.session).extend_sketch(editor.view.on_plane(at, DVec3::ZERO));
    Ok(())
}

fn move_to(editor: &mut Editor, pointer: &mut Pointer, to: DVec2) {
    let Editor { session, view, .. } = editor;
    let before = std::mem::replace(&mut pointer.at, to);
    let Some((_, gesture)) = &mut pointer.held else {
        return;
    };
    if let Gesture::Press { point, from, .. } = *gesture
        && from.distance(to) > CLICK_SLACK
    {
        let options = &editor.options;
        let grab = session.grab(point, from, options.motion, options.mirror, options.radius);
        *gesture = Gesture::Drag(grab);
    }
    match gesture {
        Gesture::Drag(grab) => session.drag(grab, view, to),
        Gesture::Orbit => view.orbit(to - before),
        Gesture::Pan => view.pan(before, to),
        Gesture::Paint => paint(editor, [before, to]),
        Gesture::Touch(from) if from.distance(to) > CLICK_SLACK => {
            editor.touches.push(Touch::Pull(to))
        }
        Gesture::Press { .. } | Gesture::Box(_) | Gesture::Cut(_) | Gesture::Touch(_) => {}
    }
}

fn release(
    editor: &mut Editor,
    pointer: &mut Pointer,
    button: PointerButton,
    modifiers: Modifiers,
) {
    let Some((_, gesture)) = pointer.held.take_if(|(held, _)| *held == button) else {
        return;
    };
    match gesture {
        Gesture::Press {
            point,
            keeps_others: false,
            ..
        } => editor.session.selection = [point].into(),
        Gesture::Touch(_) => editor.touches.push(Touch::LetGo),
        Gesture::Cut(from) => {
            let rays = [from, pointer.at].map(|end| editor.view.ray(end));
            let outcome = editor.session.cut_loop(rays, editor.options.mirror);
            editor.session.outbox.report(outcome);
        }
        Gesture::Box(from) => {
            let frame = Rect::from_two_pos(to_screen(from), to_screen(pointer.at));
            let dots = figure::dots(editor).into_iter();
            let inside = dots.filter(|dot| frame.contains(to_screen(dot.at)));
            if !modifiers.shift {
                editor.session.selection.clear();
            }
            editor.session.selection.extend(inside.map(|dot| dot.index));
        }
        _ => {}
    }
    pointer.let_go(editor);
}

/// A key while a button is down.
fn steer(editor: &mut Editor, pointer: &mut Pointer, key: Key) {
    let axis = [Key::X, Key::Y, Key::Z].iter().position(|&own| own == key);
    if key == Key::Escape {
        editor.session.cancel_edit();
        pointer.let_go(editor);
    } else if let (Some((_, Gesture::Drag(grab))), Some(_)) = (&mut pointer.held, axis) {
        grab.axis = axis.filter(|_| grab.axis != axis);
        editor.session.drag(grab, &editor.view, pointer.at);
    }
}

fn command(editor: &mut Editor, key: Key, modifiers: Modifiers) {
    let session = &mut editor.session;
    match key {
        Key::Z if modifiers.shift => session.redo(),
        Key::Y => session.redo(),
        Key::Z => session.undo(),
        Key::S => session.save_for_a_game(),
        Key::A => shortcut(editor, Key::A),
        _ => {}
    }
}

fn shortcut(editor: &mut Editor, key: Key) {
    let session = &mut editor.session;
    let options = &mut editor.options;
    let mut outcome = Ok(());
    match key {
        Key::G => options.motion = Motion::Move,
        Key::R => options.motion = Motion::Rotate,
        Key::S => options.motion = Motion::Scale,
        Key::B => options.skeleton ^= true,
        Key::C => options.cage ^= true,
        Key::W => options.wireframe ^= true,
        Key::H => options.heat ^= true,
        Key::F => session.outbox.wants_framing = true,
        Key::A => {
            let all = session.pickable().into_iter().map(|(index, _)| index);
            session.selection = all.collect();
        }
        Key::Enter => outcome = session.close_sketch(),
        Key::Delete | Key::Backspace => outcome = session.delete_selection(),
        Key::Escape => {
            session.drop_sketch();
            session.selection.clear();
        }
        _ => {
            // The keys 0 to 8 choose the tools.
            if let Ok(number @ 0..=8) = key.name().parse::<usize>() {
                session.choose_tool(Tool::ALL[number]);
            }
        }
    }
    session.outbox.report(outcome);
}
