//! Swaps the mesh that an entity shows for its own copy, and back.

use std::any::TypeId;

use bevy::ecs::query::QueryData;
use bevy::ecs::world::FilteredEntityRef;
use bevy::prelude::*;

/// The mesh that an entity shows, in 3D or 2D.
#[derive(QueryData)]
pub(super) struct ShownMesh(AnyOf<(&'static Mesh3d, &'static Mesh2d)>);

impl<'w> ShownMeshItem<'w, '_> {
    pub(super) fn handle(&self) -> Option<&'w Handle<Mesh>> {
        let (mesh_3d, mesh_2d) = self.0;
        (mesh_3d.map(|mesh| &mesh.0)).or(mesh_2d.map(|mesh| &mesh.0))
    }
}

/// The same, to swap for a moment.
#[derive(QueryData)]
#[query_data(mutable)]
pub(crate) struct ShownMeshMut {
    either: AnyOf<(&'static mut Mesh3d, &'static mut Mesh2d)>,
}

impl ShownMeshMutReadOnlyItem<'_, '_> {
    pub(crate) fn handle(&self) -> Option<&Handle<Mesh>> {
        ShownMeshItem(self.either).handle()
    }
}

impl ShownMeshMutItem<'_, '_> {
    /// Writing through this does not count as a change.
    pub(crate) fn untracked(&mut self) -> Option<&mut Handle<Mesh>> {
        let (mesh_3d, mesh_2d) = &mut self.either;
        (mesh_3d
            .as_mut()
            .map(|mesh| &mut mesh.bypass_change_detection().0))
        .or(mesh_2d
            .as_mut()
            .map(|mesh| &mut mesh.bypass_change_detection().0))
    }

    pub(crate) fn set_changed(&mut self) {
        let (mesh_3d, mesh_2d) = &mut self.either;
        mesh_3d.iter_mut().for_each(Mut::set_changed);
        mesh_2d.iter_mut().for_each(Mut::set_changed);
    }
}

/// On an entity that shows a deformed copy of its mesh. A clone gets it too, and so can find the
/// source even if the original is gone by then.
#[derive(Component, Clone)]
pub(super) struct Substitution {
    pub(super) copy: Handle<Mesh>,
    /// As each of the components that a scene may ask for.
    source: (Mesh3d, Mesh2d),
}

impl Substitution {
    pub(super) fn source(&self) -> &Handle<Mesh> {
        &self.source.0.0
    }
}

/// Makes `entity` show `copy` in place of `source`, which may be the same.
pub(crate) fn show_copy(entity: &mut EntityWorldMut, source: &Handle<Mesh>, copy: &Handle<Mesh>) {
    if copy == source {
        return show_source(entity);
    }
    let shown = entity.get::<Substitution>().map_or(source, |old| &old.copy);
    swap_mesh(entity, &shown.clone(), copy);
    entity.insert(Substitution {
        copy: copy.clone(),
        source: (Mesh3d(source.clone()), Mesh2d(source.clone())),
    });
}

pub(crate) fn show_source(entity: &mut EntityWorldMut) {
    if let Some(substitution) = entity.take::<Substitution>() {
        swap_mesh(entity, &substitution.copy, substitution.source());
    }
}

/// Makes `entity` show `new`, unless the game has just put something other than `old` there.
pub(super) fn swap_mesh(entity: &mut EntityWorldMut, old: &Handle<Mesh>, new: &Handle<Mesh>) {
    if old == new {
        return;
    }
    if entity.get::<Mesh3d>().is_some_and(|mesh| mesh.0 == *old) {
        entity.insert(Mesh3d(new.clone()));
    }
    if entity.get::<Mesh2d>().is_some_and(|mesh| mesh.0 == *old) {
        entity.insert(Mesh2d(new.clone()));
    }
}

/// Makes reflection read the source where an entity shows its copy. Scenes are saved through
/// reflection, and the copy has no path and is not at rest.
pub(super) fn save_sources_in_scenes(app: &mut App) {
    read_with::<Mesh3d>(app, |entity| {
        let shown = entity.get::<Mesh3d>()?;
        Some(substituted(entity, shown).map_or(shown, |source| &source.0))
    });
    read_with::<Mesh2d>(app, |entity| {
        let shown = entity.get::<Mesh2d>()?;
        Some(substituted(entity, shown).map_or(shown, |source| &source.1))
    });
}

fn substituted<'w>(
    entity: FilteredEntityRef<'w, '_>,
    shown: &Handle<Mesh>,
) -> Option<&'w (Mesh3d, Mesh2d)> {
    let substitution = entity.get::<Substitution>()?;
    (substitution.copy == *shown).then_some(&substitution.source)
}

type Reader = for<'w> fn(FilteredEntityRef<'w, '_>) -> Option<&'w dyn Reflect>;

fn read_with<C: bevy::reflect::GetTypeRegistration>(app: &mut App, reader: Reader) {
    app.register_type::<C>();
    let mut registry = app.world().resource::<AppTypeRegistry>().write();
    if let Some(component) = registry.get_type_data_mut::<ReflectComponent>(TypeId::of::<C>()) {
        let mut functions = component.fn_pointers().clone();
        functions.reflect = reader;
        *component = ReflectComponent::new(functions);
    }
}
