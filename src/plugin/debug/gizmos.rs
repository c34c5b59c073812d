//! Draws cages with Bevy's gizmos.

use bevy::color::palettes::tailwind::{AMBER_400, SKY_300};
use bevy::prelude::*;

use crate::cage::Dimension;
use crate::plugin::motion::{CageSkin, SkinUsers};
use crate::plugin::schedule::PoseIsFinal;
use crate::plugin::{CagePose, RestCage};

/// Draws the edges and handles of cages as they are posed. [`CageGizmos`] says which, and how.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn add_to(app: &mut App) {
///     app.add_plugins((HarmonicCagePlugin::default(), CageGizmoPlugin));
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct CageGizmoPlugin;

impl Plugin for CageGizmoPlugin {
    fn build(&self, app: &mut App) {
        app.register_type::<CageGizmos>()
            .register_type::<ShowCageGizmo>()
            .init_gizmo_group::<CageGizmos>()
            .add_systems(PostUpdate, draw_cages.in_set(PoseIsFinal));
    }
}

/// How cages are drawn. Get it, and the line width and on/off switch, from `GizmoConfigStore`.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn draw_only_marked_cages(mut store: ResMut<GizmoConfigStore>) {
///     store.config_mut::<CageGizmos>().1.draw_all = false;
/// }
/// ```
#[derive(GizmoConfigGroup, Reflect, Clone, Debug)]
#[reflect(Default, Debug, Clone)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin::gizmos"]
pub struct CageGizmos {
    /// Whether every cage is drawn, or only those with [`ShowCageGizmo`].
    pub draw_all: bool,
    /// The colour of edges.
    pub edge_color: Color,
    /// The colour of handles.
    pub handle_color: Color,
    /// The radius of a handle, as a share of the cage's diagonal. At 0 none are drawn.
    pub handle_size: f32,
}

impl Default for CageGizmos {
    fn default() -> Self {
        Self {
            draw_all: true,
            edge_color: SKY_300.into(),
            handle_color: AMBER_400.into(),
            handle_size: 0.005,
        }
    }
}

/// Draws this cage even when [`CageGizmos::draw_all`] is off.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn select(mut commands: Commands, cage: Entity) {
///     commands.entity(cage).insert(ShowCageGizmo);
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin::gizmos"]
pub struct ShowCageGizmo;

fn draw_cages(
    cages: Query<(
        Entity,
        &RestCage,
        &CagePose,
        &GlobalTransform,
        Has<ShowCageGizmo>,
    )>,
    skins: Query<&CageSkin>,
    mut skin_users: ResMut<SkinUsers>,
    mut gizmos: Gizmos<CageGizmos>,
    mut vertices: Local<Vec<Vec3>>,
) {
    let style = gizmos.config_ext;
    for (entity, cage, pose, transform, shown) in &cages {
        if !gizmos.config.enabled || !(style.draw_all || shown) {
            continue;
        }
        vertices.clear();
        // For the next frame.
        skin_users.insert(entity);
        let skinned = CageSkin::or_none(skins.get(entity).ok()).apply_to_all(pose.vertices());
        vertices.extend(skinned.map(|at| transform.transform_point(at)));
        let at = |vertex: u32| vertices.get(vertex as usize).copied().unwrap_or(Vec3::NAN);
        for &[a, b] in cage.edges() {
            gizmos.line(at(a), at(b), style.edge_color);
        }

        let (min, max) = cage.bounds();
        let diagonal = transform.affine().transform_vector3((max - min).as_vec3());
        let radius = style.handle_size * diagonal.length();
        let color = style.handle_color;
        for &handle in cage.handles().iter().filter(|_| radius > 0.0) {
            let place = Isometry3d::new(at(handle), transform.rotation());
            match cage.dimension() {
                Dimension::Two => _ = gizmos.circle(place, radius, color).resolution(12),
                Dimension::Three => _ = gizmos.sphere(place, radius, color).resolution(6),
            }
        }
    }
}
