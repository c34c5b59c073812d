//! What each creature waits for, and the status that follows from it.

mod bind_status;
mod checklist;
mod contents;
mod progress;
mod report;

pub use bind_status::{BindFailed, BindFinished, BindStatus};
pub use checklist::BindWaits;
pub(crate) use checklist::Checklist;
pub(crate) use contents::Scenes;
pub use progress::BindProgress;
pub(super) use report::report_status;
