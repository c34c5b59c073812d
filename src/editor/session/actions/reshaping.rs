//! Edits of a 3D cage that are refused if they would spoil it.

use glam::DVec3;

use crate::cage::{Bvh, Cage, CageMesh, Dimension};
use crate::editor::error::{EditorError, Result};
use crate::editor::session::surgery::{self, EdgeEdit, Surgery};
use crate::editor::session::task::take_result;
use crate::editor::session::{Session, Shared, Tool};

impl Session {
    fn sound_cage(&self) -> Result<Shared<Cage>> {
        self.cage().cloned().ok_or(EditorError::NoCage)
    }

    /// The edge between the two selected vertices, if there is one.
    pub(crate) fn selected_edge(&self) -> Option<[u32; 2]> {
        let has_faces = self.tool.layer().is_of_cage() && !self.is_flat();
        let cage = self.cage().filter(|_| has_faces)?;
        let ends = Vec::from_iter(self.selection.iter().map(|&at| at as u32));
        let is_it = |&[a, b]: &[u32; 2]| ends == [a, b] || ends == [b, a];
        cage.edges().iter().copied().find(is_it)
    }

    pub(crate) fn edit_edge(&mut self, edit: EdgeEdit, mirror: Option<usize>) -> Result {
        let cage = self.sound_cage()?;
        let edge = self.selected_edge().ok_or(EditorError::NoEdge)?;
        let mut surgery = Surgery::new(&cage);
        surgery.edit(edge, edit)?;
        if let Some(mirror) = mirror.map(|axis| self.mirror(axis))
            && let [Some(a), Some(b)] = edge.map(|end| mirror.twins[end as usize])
        {
            // An edge that is its own twin is gone by now, as is one that has no twin.
            _ = surgery.edit([a as u32, b as u32], edit);
        }
        self.accept(&cage, surgery)
    }

    /// Cuts a loop round the limb that a stroke crosses, given the rays through its ends.
    pub(crate) fn cut_loop(&mut self, rays: [[DVec3; 2]; 2], mirror: Option<usize>) -> Result {
        let cage = self.sound_cage()?;
        let [[eye, first], [_, last]] = rays;
        let walls = Bvh::new(&cage.boundary().points, &cage.boundary().triangles);
        let mut from_the_middle = (0..32).flat_map(|step| [-step, step].map(f64::from));
        let hit = |step: f64| walls.first_hit(eye, first.lerp(last, 0.5 + step / 64.0));
        let point = from_the_middle.find_map(hit).map(|hit| hit.point);
        let normal = (first - eye).cross(last - eye).try_normalize();
        let (point, normal) = point.zip(normal).ok_or(EditorError::NothingToCut)?;

        let mut surgery = Surgery::new(&cage);
        if !surgery.cut(point, normal) {
            return Err(EditorError::NothingToCut);
        }
        if let Some(mirror) = mirror.map(|axis| self.mirror(axis)) {
            surgery.cut(mirror.image(point), mirror.reflect(normal));
        }
        self.accept(&cage, surgery)
    }

    fn accept(&mut self, before: &Cage, surgery: Surgery) -> Result {
        let (mesh, mixes) = surgery.finish();
        self.refuse_faults(before, &mesh)?;
        let is_new = |&vertex: &usize| mixes[vertex].len() > 1;
        self.selection = (0..mixes.len()).filter(is_new).collect();
        self.edit(|document| document.rebuild(mesh, &mixes));
        Ok(())
    }

    fn refuse_faults(&mut self, before: &Cage, after: &CageMesh) -> Result {
        surgery::check(before, after).inspect_err(|_| {
            // The edit is shown on the cage at rest.
            if self.shown_offsets().any(|offset| offset != DVec3::ZERO) {
                self.set_tool(Tool::EditCage);
            }
            self.outbox.refused = surgery::new_edges(before.mesh(), after);
        })
    }

    /// Takes back a drag that has spoilt a 3D cage.
    pub(crate) fn end_drag(&mut self) {
        let after = self.document.cage.clone();
        let before = self.before_edit.as_ref().map(|before| &before.cage);
        let moved =
            before.filter(|old| **old != after && old.positions().len() == after.positions().len());
        if let Some(Ok(before)) = moved.cloned().map(Cage::new)
            && before.dimension() == Dimension::Three
            && let refusal @ Err(_) = self.refuse_faults(&before, &after)
        {
            self.cancel_edit();
            self.outbox.report(refusal);
        }
        self.end_edit();
    }

    /// Starts to push the cage out until it holds the model.
    pub(crate) fn push_out(&mut self, mirror: Option<usize>) -> Result {
        let model = self.model().ok_or(EditorError::NoModel)?;
        let mut points = model.surface.positions().to_vec();
        if let Some(mirror) = mirror.map(|axis| self.mirror(axis)) {
            points.extend(model.surface.positions().iter().map(|&at| mirror.image(at)));
        }
        self.outbox.clear_notice();
        let cage = self.sound_cage()?;
        self.errands.pushing = Some(self.errands.worker.start(move |progress| {
            let pushed = surgery::pushed_out(&cage, &points, progress);
            Ok((cage, pushed))
        }));
        Ok(())
    }

    pub(super) fn take_pushed(&mut self) -> Result {
        if let Some((before, after)) = take_result(&mut self.errands.pushing).transpose()?
            && *before.mesh() == self.document.cage
        {
            self.refuse_faults(&before, &after)?;
            self.edit(|document| document.cage = after);
        }
        Ok(())
    }
}
