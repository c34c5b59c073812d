//! What deformation costs, as Bevy diagnostics.

use bevy::diagnostic::{Diagnostic, DiagnosticPath, Diagnostics, RegisterDiagnostic};
use bevy::prelude::*;

use crate::plugin::bind::Bake;
use crate::plugin::deform::{ComputePass, FrameCost};
use crate::plugin::tasks::JobCache;

/// Reports each frame's deformation work to Bevy's `DiagnosticsStore`.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn add_to(app: &mut App) {
///     app.add_plugins((HarmonicCagePlugin::default(), CageDiagnosticsPlugin));
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct CageDiagnosticsPlugin;

impl CageDiagnosticsPlugin {
    /// Vertices deformed on the CPU, and so uploaded, in the frame.
    pub const CPU_VERTICES: DiagnosticPath = DiagnosticPath::const_new("cage/cpu_vertices");
    /// Vertices given to the compute pass in the frame.
    pub const GPU_VERTICES: DiagnosticPath = DiagnosticPath::const_new("cage/gpu_vertices");
    /// Milliseconds of the main world's frame spent on bounds and on deforming.
    pub const DEFORM_TIME: DiagnosticPath = DiagnosticPath::const_new("cage/deform_time");
    /// Dispatches in the compute pass, in the last frame that was rendered.
    pub const DISPATCHES: DiagnosticPath = DiagnosticPath::const_new("cage/dispatches");
    /// Bakes that are running or queued.
    pub const BAKES: DiagnosticPath = DiagnosticPath::const_new("cage/bakes");
}

impl Plugin for CageDiagnosticsPlugin {
    fn build(&self, app: &mut App) {
        app.register_diagnostic(Diagnostic::new(Self::CPU_VERTICES))
            .register_diagnostic(Diagnostic::new(Self::GPU_VERTICES))
            .register_diagnostic(Diagnostic::new(Self::DEFORM_TIME).with_suffix("ms"))
            .register_diagnostic(Diagnostic::new(Self::DISPATCHES))
            .register_diagnostic(Diagnostic::new(Self::BAKES))
            .add_systems(Last, measure.run_if(resource_exists::<FrameCost>));
    }
}

fn measure(
    mut diagnostics: Diagnostics,
    cost: Res<FrameCost>,
    pass: Res<ComputePass>,
    jobs: Res<JobCache>,
) {
    let mut add = |path, value: f64| diagnostics.add_measurement(&path, || value);
    add(
        CageDiagnosticsPlugin::CPU_VERTICES,
        cost.cpu_vertices as f64,
    );
    add(
        CageDiagnosticsPlugin::GPU_VERTICES,
        cost.gpu_vertices as f64,
    );
    add(
        CageDiagnosticsPlugin::DEFORM_TIME,
        cost.time.as_secs_f64() * 1e3,
    );
    add(CageDiagnosticsPlugin::DISPATCHES, pass.dispatches as f64);
    add(CageDiagnosticsPlugin::BAKES, jobs.running::<Bake>() as f64);
}
