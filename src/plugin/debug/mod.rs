//! Seeing cages, and measuring what they cost. A game adds these plugins itself.

mod diagnostics;
mod gizmos;

pub use diagnostics::CageDiagnosticsPlugin;
pub use gizmos::{CageGizmoPlugin, CageGizmos, ShowCageGizmo};
