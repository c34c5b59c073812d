//! Whether an asset has loaded, and what the file loaders share.

use std::io::{self, SeekFrom};

use bevy::asset::io::Reader;
use bevy::asset::{AssetLoadError, AsyncReadExt, AsyncSeekExt, LoadState};
use bevy::prelude::*;

use crate::binding::BindingError;
use crate::cage::CageError;
use crate::formats::{ObjError, identify_stand_in};
use crate::plugin::BindError;

/// Why a cage or binding file did not load.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The file could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file is not valid OBJ.
    #[error(transparent)]
    Obj(#[from] ObjError),
    /// The file holds a shape that cannot be a cage.
    #[error(transparent)]
    Cage(#[from] CageError),
    /// The file is not a whole `.cagebind` of a known version.
    #[error(transparent)]
    Binding(#[from] BindingError),
}

pub(super) async fn read_all(reader: &mut dyn Reader) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    // A folder opens as a file does, and has any length. Only a read gives it away.
    let first = (&mut *reader).take(1).read_to_end(&mut bytes).await;
    first.map_err(|error| match error.kind() {
        io::ErrorKind::IsADirectory => refusal("this is a folder; name the file itself"),
        _ => error,
    })?;
    // Growing a buffer takes longer than checking a binding does.
    if let Ok(file) = reader.seekable() {
        let start = file.seek(SeekFrom::Current(0)).await?;
        let length = file.seek(SeekFrom::End(0)).await?.saturating_sub(start);
        file.seek(SeekFrom::Start(start)).await?;
        // A byte more, or the buffer would grow just to find the end.
        bytes.try_reserve_exact(usize::try_from(length + 1).unwrap_or(usize::MAX))?;
    }
    reader.read_to_end(&mut bytes).await?;
    identify_stand_in(&bytes).map_or(Ok(bytes), |what| Err(refusal(what)))
}

pub(super) fn refusal(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

/// The asset, or `None` while it may yet arrive. An asset outlives a failed reload.
pub(crate) fn loaded<'a, A: Asset>(
    handle: &Handle<A>,
    assets: &'a Assets<A>,
    server: &AssetServer,
) -> Result<Option<&'a A>, BindError> {
    if let Some(asset) = assets.get(handle) {
        return Ok(Some(asset));
    }
    if *handle == Handle::default() {
        let asset = A::short_type_path();
        return Err(BindError::NoPath { asset });
    }
    match server.load_state(handle) {
        LoadState::Failed(error) => Err(missing_cage(&error).unwrap_or(BindError::Load(error))),
        _ => Ok(None),
    }
}

/// Stands between the label of a cage that a glTF file cannot give, and the cause. An extension
/// cannot fail a load, but Bevy lists a file's labels when one is missing, so a label tells why.
pub(crate) const BEFORE_CAUSE: &str = " cannot be loaded: ";

fn missing_cage(error: &AssetLoadError) -> Option<BindError> {
    let AssetLoadError::MissingLabel {
        base_path,
        label,
        all_labels,
    } = error
    else {
        return None;
    };
    let mut labels = all_labels.iter();
    let noted = labels.find_map(|each| each.strip_prefix(label)?.strip_prefix(BEFORE_CAUSE));
    let unmarked = "name both the file and its mesh like a cage, as in `pet.cage.glb` and `cage`";
    let cause = noted.or((label == "Cage").then_some(unmarked))?;
    Some(CageError::Unreadable(format!("{base_path}: {cause}")).into())
}
