//! The egui side: panels, marks over the model, and input.

mod character;
mod clips;
mod dialog;
mod figure;
mod input;
mod messages;
mod motion;
mod overlay;
mod poses;
mod saving;
mod screen;
mod sidebar;
mod skeleton;
mod solver;
mod toolbar;
mod widgets;

use bevy_egui::egui::style::ScrollStyle;
use bevy_egui::egui::{
    self, Color32, Context, LayerId, Panel, Rect, RichText, ScrollArea, Ui, UiBuilder,
};
use glam::{DVec2, DVec3};

use super::session::{Files, Layer, Tool};
use super::state::Editor;
use screen::from_screen;

/// Frames drawn after the last change, for it to reach the screen in an app that sleeps when idle.
/// Too few leave an old picture showing, and more waste power.
const FRAMES_TO_SETTLE: u32 = 6;

#[derive(Default)]
pub(super) struct State {
    pointer: input::Pointer,
    form: sidebar::Form,
    /// For the next pose that is kept.
    pose_name: String,
    /// What the names of the listed clips contain.
    clip_filter: String,
    frames_idle: u32,
}

pub(super) fn run(context: &Context, editor: &mut Editor, state: &mut State) {
    // Before the widgets run: the key that ends typing or answers a question is theirs.
    let is_typing = context.text_edit_focused();
    let is_asking = editor.session.saves.question.is_some();

    // egui's own grey is faint beside a lit model.
    context.all_styles_mut(|style| {
        style.visuals.widgets.noninteractive.fg_stroke.color = Color32::from_gray(185);
        // A bar that is always there shows that a list goes on.
        style.spacing.scroll = ScrollStyle::solid();
    });
    let window = context.viewport_rect();
    let builder = UiBuilder::new().layer_id(LayerId::background());
    let mut ui = Ui::new(context.clone(), "editor".into(), builder.max_rect(window));
    Panel::top("tools").show(&mut ui, |ui| toolbar::show(ui, editor));
    side_panel(&mut ui, Panel::left("settings"), 270.0, |ui| {
        sidebar::show(ui, editor, &mut state.form)
    });
    side_panel(&mut ui, Panel::right("work"), 240.0, |ui| {
        work_panel(ui, editor, state)
    });
    Panel::bottom("status")
        .exact_size(40.0)
        .show(&mut ui, |ui| toolbar::show_status(ui, editor));
    let area = ui.available_rect_before_wrap();
    fit_view(editor, window, area);

    // The marks are painted before the input is taken, so that they keep step with the mesh.
    let painter = ui.painter_at(area);
    skeleton::paint(&painter, editor);
    overlay::paint(&painter, editor, &state.pointer);
    messages::show(context, area, editor);
    dialog::show(context, &mut editor.session);
    if sidebar::browse(context, &mut state.form, &mut editor.session) || is_asking {
        state.pointer.let_go(editor);
    } else {
        input::take(context, area, is_typing, editor, &mut state.pointer);
        open_dropped_files(context, editor);
    }
    keep_awake(context, editor, &mut state.frames_idle);
}

fn side_panel(ui: &mut Ui, panel: Panel, width: f32, contents: impl FnOnce(&mut Ui)) {
    let panel = panel.resizable(false).exact_size(width);
    panel.show(ui, |ui| ScrollArea::vertical().show(ui, contents));
}

/// The panel has one page for the character, and one for all tools that work on the cage.
fn work_panel(ui: &mut Ui, editor: &mut Editor, state: &mut State) {
    ui.spacing_mut().slider_width = 100.0;
    ui.add_space(4.0);
    let is_character = editor.session.tool() == Tool::Poke;
    ui.horizontal(|ui| {
        for (name, tool, is_open) in [
            ("Character", Tool::Poke, is_character),
            ("Cage and poses", Tool::Pose, !is_character),
        ] {
            let tab = ui.selectable_label(is_open, RichText::new(name).size(15.0));
            if tab.clicked() && !is_open {
                editor.session.choose_tool(tool);
            }
        }
    });
    ui.separator();
    clips::show(ui, editor, &mut state.clip_filter);
    motion::trials(ui, editor);
    if is_character {
        character::show(ui, editor);
    } else {
        poses::show(ui, editor, &mut state.pose_name);
        motion::springs(ui, editor);
    }
}

fn fit_view(editor: &mut Editor, window: Rect, area: Rect) {
    let Editor { view, session, .. } = editor;
    view.window = from_screen(window.size().to_pos2()).max(DVec2::ONE);
    view.centre = from_screen(area.center());
    view.size = from_screen(area.size().to_pos2());
    let has_turned = std::mem::replace(&mut view.is_flat, session.is_flat()) != view.is_flat;
    if std::mem::take(&mut session.outbox.wants_framing) || has_turned {
        let model = session.model().map(|model| model.surface.positions());
        let mut points = figure::shown_cage(session);
        points.extend(session.document().points(Layer::Shape));
        points.extend(model.unwrap_or_default());
        // A model that is about to get a cage needs room for it.
        if let Some(model) = session.model().filter(|_| session.document().needs_cage) {
            let roomy = |at: &DVec3| model.centre + (at - model.centre) * 1.1;
            points.extend(model.surface.positions().iter().map(roomy));
        }
        view.frame(&points);
    }
}

fn open_dropped_files(context: &Context, editor: &mut Editor) {
    let mut files = Files::default();
    for file in context.input(|input| input.raw.dropped_files.clone()) {
        files.add(file.path().to_owned());
    }
    if files != Files::default() {
        editor.session.open(files);
    }
}

fn keep_awake(context: &Context, editor: &Editor, idle: &mut u32) {
    let is_input = |event: &egui::Event| !matches!(event, egui::Event::ModifiersChanged(_));
    let is_busy = context.input(|input| input.events.iter().any(is_input))
        || editor.session.activity().is_some()
        || editor.session.document().follows_pins
        || editor.options.trial.is_some()
        || editor.options.playback.is_playing
        || editor.report.is_loading_scene
        || editor.report.is_preparing
        || editor.report.wobbling > 0.0;
    *idle = if is_busy { 0 } else { idle.saturating_add(1) };
    if *idle < FRAMES_TO_SETTLE {
        context.request_repaint();
    }
}
