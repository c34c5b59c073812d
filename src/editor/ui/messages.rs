//! Errors and warnings, in the view's top left corner.

use std::fmt::Display;

use bevy_egui::egui::{Area, Color32, Context, Frame, Label, Rect, RichText, vec2};

use super::overlay::{FAULT, OUTSIDE, REPAIR};
use crate::editor::error::EditorError;
use crate::editor::state::Editor;

pub(super) fn show(context: &Context, area: Rect, editor: &Editor) {
    let messages = messages(editor);
    // Clicks pass through it, and the view does not shift when it grows.
    Area::new("messages".into())
        .fixed_pos(area.min + vec2(8.0, 8.0))
        .interactable(false)
        .fade_in(false)
        .show(context, |ui| {
            ui.set_max_width((area.width() - 16.0).max(100.0));
            for (color, text) in messages {
                let label = Label::new(RichText::new(text).color(color));
                Frame::new()
                    .fill(Color32::from_black_alpha(200))
                    .inner_margin(5)
                    .corner_radius(4)
                    .show(ui, |ui| ui.add(label.wrap().selectable(false)));
            }
        });
}

fn messages(editor: &Editor) -> Vec<(Color32, String)> {
    let session = &editor.session;
    let mut messages = Vec::new();
    let mut say = |color, text: &dyn Display| messages.push((color, sentence(text)));
    match &session.outbox.notice {
        Some(Ok(news)) => say(Color32::LIGHT_GREEN, news),
        Some(Err(error)) => say(FAULT, error),
        None => {}
    }
    session.failures().for_each(|error| say(FAULT, error));
    if let Some(error) = editor.report.status.as_ref().and_then(|now| now.error()) {
        say(FAULT, error);
    }
    match (session.cage_fault(), session.cage()) {
        (Some(fault), _) => say(FAULT, fault),
        (_, Some(cage)) => (cage.repair_summary().iter()).for_each(|all| say(REPAIR, all)),
        _ if session.model().is_some() && session.activity().is_none() => {
            say(Color32::LIGHT_GRAY, &EditorError::NoCage)
        }
        _ => {}
    }
    match (session.baked()).map_or(0, |baked| baked.binding.outside_vertices().len()) {
        0 => {}
        1 => say(OUTSIDE, &"1 vertex is outside the cage"),
        count => say(OUTSIDE, &format!("{count} vertices are outside the cage")),
    }
    messages
}

fn sentence(text: &dyn Display) -> String {
    let mut text = text.to_string();
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}
