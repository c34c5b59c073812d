//! Makes the binding or the field, and perhaps the cage, that a recipe asks for.

use std::sync::Arc;

use bevy::prelude::*;

use super::error::RecipeError;
use super::file::Recipe;
use super::input::Input;
use crate::binding::{Binding, Progress};
use crate::cage::{Cage, Dimension};
use crate::field::CageField;
use crate::formats::MeshFile;
use crate::plugin::{BindError, BindingAsset};
use crate::wrap::wrap_in_slices;

/// `name` is the recipe's, for warnings.
pub(super) async fn bake(
    name: &str,
    recipe: &Recipe,
    mut model: Input,
    mut cage: Option<Input>,
    progress: &Progress,
) -> Result<BindingAsset, RecipeError> {
    let file = model.parse(recipe.creature.clone())?;
    let geometry = || file.model_geometry().map_err(|error| model.blame(error));
    let (mesh, holder) = match (&mut cage, recipe.generate) {
        (Some(cage), _) => (cage.parse(recipe.creature.clone())?.cage_mesh(), &*cage),
        (None, Some(mut settings)) => {
            // Bevy shows a glTF mesh in 3D, however flat it is.
            if settings.dimension().is_none() && matches!(file, MeshFile::Gltf(_)) {
                settings = settings.with_dimension(Dimension::Three);
            }
            let ((points, triangles), skin) = (geometry()?, file.model_influences());
            let mesh = wrap_in_slices(points, &triangles, &skin, &settings, progress).await;
            (mesh.map_err(|error| model.blame(error))?, &model)
        }
        (None, None) if file.has_marked_cage() || recipe.cage.is_some() => {
            (file.cage_mesh(), &model)
        }
        (None, None) => return Err(RecipeError::NoCage(model.name)),
    };
    let cage = Cage::new(mesh).map_err(|error| holder.blame(error))?;
    if let Some(warning) = recipe.settings.method().warning_for(&cage) {
        warn!("{name}: {warning}");
    }
    let with_cage = |mut asset: BindingAsset, cage: Cage| {
        asset.generated_cage = recipe.generate.map(|_| Arc::new(cage));
        asset
    };
    if recipe.field {
        let field = CageField::in_slices(&cage, &recipe.settings, progress)
            .await
            .map_err(BindError::from)?;
        return Ok(with_cage(field.into(), cage));
    }
    let (points, triangles) = geometry()?;
    let binding =
        Binding::bake_in_slices(&cage, points, &triangles, &recipe.settings, progress).await;
    let binding = binding.map_err(BindError::from)?;
    if let outside @ [_, ..] = binding.outside_vertices() {
        let (count, total) = (outside.len(), points.len());
        warn!("{name}: {count} of {total} vertices are outside the cage");
    }
    Ok(with_cage(binding.into(), cage))
}
