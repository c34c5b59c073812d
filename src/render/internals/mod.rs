//! All that reaches into Bevy's renderer further than Bevy means it to. Expect each Bevy release
//! to break this module. It knows nothing of cages.

pub(super) mod meshes;
#[cfg(feature = "motion_vectors")]
pub(super) mod morphs;

use bevy::prelude::*;

/// Runs `before` on the main world ahead of each extraction, and `after` on both worlds behind it.
pub(super) fn wrap_extraction(
    render_app: &mut SubApp,
    before: fn(&mut World),
    after: fn(&mut World, &mut World),
) {
    if let Some(mut extract) = render_app.take_extract() {
        render_app.set_extract(move |main, render| {
            before(main);
            extract(main, render);
            after(main, render);
        });
    }
}
