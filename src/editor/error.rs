//! What the editor reports in its window.

use std::path::PathBuf;

use crate::binding::{BakeError, BindingError};
use crate::deform::{DeformError, PinError};
use crate::formats::{Design, ObjError};
use crate::plugin::BindError;
use crate::wrap::WrapError;

pub(super) type Result<T = (), E = EditorError> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum EditorError {
    #[error("cannot open {}: {cause}", path.display())]
    Open { path: PathBuf, cause: String },
    #[error("cannot save {}: {cause}", path.display())]
    Save { path: PathBuf, cause: String },
    #[error("there is no model; open one, or draw a shape")]
    NoModel,
    #[error("there is no cage; generate, draw or open one")]
    NoCage,
    #[error("there are no weights; the model needs a cage that bakes")]
    NoWeights,
    #[error("the model's flesh could not be found; untick Jiggle")]
    NoFlesh,
    #[error("the cage must hold at least one mesh")]
    LastMesh,
    #[error("the shape's outline crosses itself or encloses nothing; move its vertices apart")]
    TangledShape,
    #[error("an outline needs three points; click to add more")]
    ShortOutline,
    #[error("that is not on the model; click on it to place a pin")]
    PinOffModel,
    #[error("that is outside the cage; click inside it to add a handle")]
    HandleOutsideCage,
    #[error("only handles inside a 3D cage can be deleted; collapse one of this vertex's edges")]
    SurfaceVertex,
    #[error("select the two ends of one edge on the cage's surface")]
    NoEdge,
    #[error("that stroke cuts no face of the cage; drag across a limb")]
    NothingToCut,
    #[error("that edit would {0}, so it was not made")]
    Refused(&'static str),
    #[error("a cage may have {} named poses; delete one first", Design::MOST_POSES)]
    TooManyPoses,
    #[error("that is no scene from a file in the game's assets; click on a glTF model")]
    NotFromAFile,
    #[error(transparent)]
    Bake(#[from] BakeError),
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error(transparent)]
    Binding(#[from] BindingError),
    #[error(transparent)]
    Deform(#[from] DeformError),
    #[error(transparent)]
    Obj(#[from] ObjError),
    #[error(transparent)]
    Pin(#[from] PinError),
    #[error(transparent)]
    Wrap(#[from] WrapError),
}
