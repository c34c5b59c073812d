//! The edits that add and remove points, and the choice of the tool that makes them.

use glam::DVec3;

use crate::cage::{Bvh, CageMesh, Hit};
use crate::editor::error::{EditorError, Result};
use crate::editor::session::document::Pin;
use crate::editor::session::{Layer, Session, Tool, outline};

impl Session {
    pub(crate) fn choose_tool(&mut self, tool: Tool) {
        if tool != self.tool && self.offers(tool) {
            self.leave_sketch();
            self.outbox.clear_notice();
            self.set_tool(tool);
        }
    }

    pub(crate) fn replace_cage(&mut self, cage: CageMesh) {
        self.edit(|document| document.set_cage(cage));
        self.selection.clear();
    }

    pub(crate) fn extend_sketch(&mut self, point: DVec3) {
        self.edit(|document| document.sketch.push(point));
        self.selection.clear();
    }

    /// Makes the sketch an outline of the shape or the cage.
    pub(crate) fn close_sketch(&mut self) -> Result {
        match self.document.sketch.len() {
            0 => return Ok(()),
            1 | 2 => return Err(EditorError::ShortOutline),
            _ => {}
        }
        let layer = self.tool.layer();
        self.edit(|document| {
            let corners = std::mem::take(&mut document.sketch);
            let mesh = outline::with_loop(document.mesh(layer), &corners);
            document.grow(layer, mesh, Vec::new());
        });
        Ok(())
    }

    pub(crate) fn drop_sketch(&mut self) {
        self.edit(|document| document.sketch.clear());
    }

    /// Keeps the sketch as an outline, if it is enough for one.
    pub(super) fn leave_sketch(&mut self) {
        if self.close_sketch().is_err() {
            self.drop_sketch();
        }
    }

    /// Inserts a vertex `along` an edge, from 0 to 1, and returns it.
    pub(crate) fn split_edge(&mut self, [a, b]: [usize; 2], along: f64) -> usize {
        let layer = self.tool.layer();
        let mesh = self.document.mesh(layer);
        let vertex = mesh.positions().len();
        let point = mesh.positions()[a].lerp(mesh.positions()[b], along);
        let split = outline::with_split(mesh, [a, b], point);
        self.edit(|document| document.grow(layer, split, vec![(a, 1.0 - along), (b, along)]));
        vertex
    }

    /// Adds a lone handle where `ray` passes through the model or, failing that, the cage.
    pub(crate) fn add_handle(&mut self, ray: [DVec3; 2]) -> Result<usize> {
        let cage = self.cage().ok_or(EditorError::NoCage)?;
        let point = if self.is_flat() {
            let [from, to] = ray;
            Some(from.lerp(to, from.z / (from.z - to.z)).with_z(0.0))
        } else {
            let model = self.model().map(|model| &model.surface);
            let in_model =
                model.and_then(|model| pierce(model.positions(), model.triangles(), ray));
            let walls = cage.boundary();
            let hits = in_model.or_else(|| pierce(&walls.points, &walls.triangles, ray));
            hits.map(|[near, far]| near.point.midpoint(far.point))
        };
        let point = point.filter(|&point| cage.contains(point));
        let point = point.ok_or(EditorError::HandleOutsideCage)?;
        let vertex = cage.positions().len();
        let mesh = outline::with_point(&self.document.cage, point);
        self.edit(|document| document.grow(Layer::Cage, mesh, Vec::new()));
        Ok(vertex)
    }

    /// Adds a pin halfway through the part of the posed model that `ray` meets first.
    pub(crate) fn add_pin(&mut self, ray: [DVec3; 2]) -> Result<usize> {
        let baked = self.baked().ok_or(EditorError::NoWeights)?;
        let (posed, _) = baked.pose(&self.document.blended_offsets())?;
        let surface = &baked.inputs.model.surface;
        let hits = pierce(&posed, surface.triangles(), ray).ok_or(EditorError::PinOffModel)?;
        let middle = |points: &[DVec3]| {
            let [near, far] = hits.each_ref().map(|hit| {
                let corners = surface.triangles()[hit.triangle as usize].into_iter();
                let parts = corners.zip(hit.barycentric);
                (parts.map(|(corner, share)| points[corner as usize] * share)).sum::<DVec3>()
            });
            near.midpoint(far)
        };
        let rest = middle(surface.positions());
        let target = middle(&posed);
        self.edit(|document| document.pins.push(Pin { rest, target }));
        Ok(self.document.pins.len() - 1)
    }

    /// Deletes the selected points. A posed handle is put back at rest instead.
    pub(crate) fn delete_selection(&mut self) -> Result {
        let layer = self.tool.layer();
        let count = self.document.points(layer).len();
        let is_selected = |index| self.selection.contains(&self.leader_in_layer(index));
        let doomed: Vec<bool> = (0..count).map(is_selected).collect();
        if layer == Layer::Pose {
            self.edit(|document| {
                for vertex in (0..count).filter(|&vertex| doomed[vertex]) {
                    document.offsets[vertex] = DVec3::ZERO;
                    document.follows_pins = false;
                }
            });
            return Ok(());
        }
        let mut corners = self.document.cage.faces().iter().flatten();
        if layer == Layer::Cage
            && !self.is_flat()
            && corners.any(|&corner| doomed.get(corner as usize) == Some(&true))
        {
            return Err(EditorError::SurfaceVertex);
        }
        if !self.selection.is_empty() {
            self.selection.clear();
            self.edit(|document| document.remove(layer, |index| doomed[index]));
        }
        Ok(())
    }
}

/// Where a segment first enters some triangles, and where it next leaves them. A sheet is entered
/// and left at once.
fn pierce(points: &[DVec3], triangles: &[[u32; 3]], [from, to]: [DVec3; 2]) -> Option<[Hit; 2]> {
    let triangles = Bvh::new(points, triangles);
    let near = triangles.first_hit(from, to)?;
    let far = triangles.first_hit(near.point.lerp(to, 1e-6), to);
    Some([near, far.unwrap_or(near)])
}
