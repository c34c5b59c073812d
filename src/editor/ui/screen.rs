//! Converts between egui's positions and the view's.

use bevy_egui::egui::Pos2;
use glam::DVec2;

pub(super) fn from_screen(at: Pos2) -> DVec2 {
    DVec2::new(at.x.into(), at.y.into())
}

pub(super) fn to_screen(at: DVec2) -> Pos2 {
    Pos2::new(at.x as f32, at.y as f32)
}
