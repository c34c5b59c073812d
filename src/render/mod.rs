//! Gets deformed vertices into Bevy's vertex buffers.

mod layout;
mod upload;

use bevy::prelude::*;
use bevy::render::render_asset::AssetExtractionSystems;
use bevy::render::{ExtractSchedule, RenderApp};

pub(crate) fn build(app: &mut App) {
    let Some(render_app) = app.get_sub_app_mut(RenderApp) else {
        return;
    };
    render_app.add_systems(
        ExtractSchedule,
        upload::upload_vertices.after(AssetExtractionSystems),
    );
}
