//! The one list of what creatures wait for.

use std::time::Duration;

use bevy::ecs::entity::EntityHashMap;
use bevy::prelude::*;

use crate::plugin::wait::{NotReady, WaitCause};

/// What keeps an entity's [`BindStatus`](super::BindStatus) from being settled. The plugin keeps it
/// beside that, and logs a wait once it has lasted ten seconds.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn explain(creatures: Query<(Entity, &BindWaits), Changed<BindWaits>>) {
///     for (creature, waits) in &creatures {
///         for (_, cause) in waits.iter() {
///             info!("{creature} waits for {cause}");
///         }
///     }
/// }
/// ```
#[derive(Component, Debug, Default)]
pub struct BindWaits {
    pub(super) waits: Vec<(Entity, WaitCause)>,
    /// Since the list was last empty.
    pub(super) duration: Duration,
    /// The causes that have been logged in that time.
    pub(super) logged: Vec<WaitCause>,
}

impl BindWaits {
    /// Each cause, with the mesh, cage or scene that it concerns.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Entity, WaitCause)> + '_ {
        self.waits.iter().copied()
    }
}

/// Every feature notes here, in every frame, what it has not finished for a root. So nothing has to
/// be struck off, and a root with no entry is bound.
#[derive(Resource, Default)]
pub(crate) struct Checklist(pub(super) EntityHashMap<Entry>);

#[derive(Default)]
pub(super) struct Entry {
    pub(super) unfinished: Vec<(Entity, NotReady)>,
    /// Whether something has been bound, or has failed, in this frame.
    pub(super) has_news: bool,
    /// The root whose status this entity shows as its own.
    pub(super) mirrors: Option<Entity>,
}

impl Checklist {
    pub(crate) fn note(&mut self, root: Entity, subject: Entity, state: NotReady) {
        let entry = self.0.entry(root).or_default();
        entry.unfinished.push((subject, state));
    }

    /// Makes `root` announce its status even if that stays the same, as after a quick rebinding.
    pub(crate) fn announce(&mut self, root: Entity) {
        self.0.entry(root).or_default().has_news = true;
    }

    /// Gives `entity`, which is no root, the status of one.
    pub(crate) fn mirror(&mut self, entity: Entity, root: Entity) {
        self.0.entry(entity).or_default().mirrors = Some(root);
    }
}
