//! The questions that stop everything until they are answered.

use bevy_egui::egui::{Context, Modal};

use crate::editor::session::{Answer, Export, Question, Session};

pub(super) fn show(context: &Context, session: &mut Session) {
    let (title, lines, choices): (_, Vec<String>, &[_]) = match &session.saves.question {
        None => return,
        Some(Question::Unsaved(_)) => {
            let line = |export: Export| {
                let path = session.saves.path(export);
                format!("Save the {} as {}?", export.name(), path.display())
            };
            (
                "There is unsaved work",
                session.unsaved().into_iter().map(line).collect(),
                &[("Save first", Answer::Save), ("Discard", Answer::Discard)],
            )
        }
        Some(Question::Replace(_, path)) => (
            "Replace this file?",
            vec![path.display().to_string()],
            &[("Replace", Answer::Save)],
        ),
    };
    let modal = Modal::new("question".into()).show(context, |ui| {
        ui.set_width(420.0);
        ui.heading(title);
        for line in lines {
            ui.label(line);
        }
        ui.add_space(8.0);
        let buttons = ui.horizontal(|ui| {
            let choices = choices.iter().chain(&[("Cancel", Answer::Cancel)]);
            choices.fold(None, |chosen, &(text, answer)| {
                ui.button(text).clicked().then_some(answer).or(chosen)
            })
        });
        buttons.inner
    });
    if let Some(answer) = (modal.inner).or(modal.should_close().then_some(Answer::Cancel)) {
        session.answer(answer);
    }
}
