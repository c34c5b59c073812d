//! Named poses, and painted stiffness.

use glam::DVec3;

use crate::editor::error::{EditorError, Result};
use crate::editor::session::{Session, Tool};
use crate::formats::{Design, NamedPose};

impl Session {
    /// Gives the pose in hand a name, in place of any pose that has it, and shows it in full.
    pub(crate) fn keep_pose(&mut self, name: &str) -> Result {
        let poses = &self.document.poses;
        let is_free = |name: &String| poses.iter().all(|pose| pose.name != *name);
        let name = match name.trim() {
            "" => (1..)
                .map(|number| format!("pose {number}"))
                .find(is_free)
                .unwrap_or_default(),
            name => name.to_owned(),
        };
        let known = poses.iter().position(|pose| pose.name == name);
        if known.is_none() && poses.len() == Design::MOST_POSES {
            return Err(EditorError::TooManyPoses);
        }
        self.edit(|document| {
            let at_rest = vec![DVec3::ZERO; document.offsets.len()];
            let offsets = std::mem::replace(&mut document.offsets, at_rest);
            document.follows_pins = false;
            if let Some(at) = known {
                document.poses[at].offsets = offsets;
                document.weights[at] = 1.0;
            } else {
                document.poses.push(NamedPose { name, offsets });
                document.weights.push(1.0);
            }
        });
        Ok(())
    }

    /// Takes a copy of a named pose in hand.
    pub(crate) fn take_pose(&mut self, index: usize) {
        self.choose_tool(Tool::Pose);
        self.edit(|document| {
            document.reset_pose();
            document.offsets.clone_from(&document.poses[index].offsets);
        });
    }

    pub(crate) fn delete_pose(&mut self, index: usize) {
        self.edit(|document| {
            document.poses.remove(index);
            document.weights.remove(index);
        });
    }

    /// Takes each handle's stiffness halfway to the mean of its neighbours'.
    pub(crate) fn smooth_stiffness(&mut self) {
        let old = &self.document.stiffness;
        let mut neighbours = vec![Vec::new(); old.len()];
        for &[a, b] in self.cage().into_iter().flat_map(|cage| cage.edges()) {
            neighbours[a as usize].push(old[b as usize]);
            neighbours[b as usize].push(old[a as usize]);
        }
        let smoothed = |vertex: usize| match &neighbours[self.leader(vertex)][..] {
            [] => old[vertex],
            all => old[vertex].midpoint(all.iter().sum::<f32>() / all.len() as f32),
        };
        let values = (0..old.len()).map(smoothed).collect();
        self.edit(|document| document.stiffness = values);
    }

    pub(crate) fn paint(&mut self, mut handles: Vec<usize>, stiffness: f32, mirror: Option<usize>) {
        if let Some(axis) = mirror.filter(|_| !handles.is_empty()) {
            let twins = self.mirror(axis).twins;
            handles.extend(Vec::from_iter(handles.iter().filter_map(|&at| twins[at])));
        }
        let mut values = self.document.stiffness.clone();
        for at in (0..values.len()).filter(|&at| handles.contains(&self.leader(at))) {
            values[at] = stiffness;
        }
        self.edit(|document| document.stiffness = values);
    }
}
