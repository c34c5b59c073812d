//! Opening a window where there may be no display or no GPU.

use std::panic;

use bevy::prelude::*;

/// An app with `DefaultPlugins`, or why there can be none.
pub fn try_app(title: &str) -> Result<App, String> {
    let build = || {
        let primary_window = Some(Window {
            title: title.to_owned(),
            ..default()
        });
        let windows = WindowPlugin {
            primary_window,
            ..default()
        };
        let mut app = App::new();
        app.add_plugins(DefaultPlugins.set(windows).set(asset_plugin()));
        app
    };
    // A browser cannot catch a panic, and shows one only through the hook that Bevy sets.
    if cfg!(target_family = "wasm") {
        return Ok(build());
    }
    // Bevy has no way to ask whether there is a display and a GPU: without them, it panics.
    let report_panic = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let app = panic::catch_unwind(build);
    panic::set_hook(report_panic);
    app.map_err(|cause| match cause.downcast::<String>() {
        Ok(cause) if cause.contains("event loop") => "there is no display".to_owned(),
        Ok(cause) => *cause,
        Err(_) => "the renderer did not start".to_owned(),
    })
}

/// Finds assets/ however the example is started.
pub fn asset_plugin() -> AssetPlugin {
    if cfg!(target_family = "wasm") {
        return default();
    }
    AssetPlugin {
        file_path: concat!(env!("CARGO_MANIFEST_DIR"), "/assets").to_owned(),
        ..default()
    }
}
