//! OBJ gives attributes to corners; a GPU wants them on vertices.

use std::collections::HashMap;

use glam::Vec3;

use super::contents::{Attributes, Obj};
use crate::formats::surface::{Surface, smooth_normals};

pub(super) struct Split {
    /// The `v` line and attributes of each surface vertex.
    pub vertices: Vec<(u32, Attributes)>,
    /// The surface vertex of each corner.
    pub corners: Vec<u32>,
}

impl Obj {
    /// The mesh to draw. Its first vertices are the `v` lines in order; after them come copies of
    /// those that have several normals or UVs.
    pub fn surface(&self) -> Surface {
        let Split { vertices, corners } = self.split();
        let smooth = smooth_normals(&self.positions, &self.triangles());
        let normal = |&(vertex, attributes): &(u32, Attributes)| {
            let authored = self.normals.get(attributes.normal as usize);
            let authored = authored.and_then(|normal| normal.try_normalize());
            authored.map_or(smooth[vertex as usize], Into::into)
        };
        let uv = |(_, attributes): &(u32, Attributes)| {
            let authored = self.uvs.get(attributes.uv as usize);
            authored.map_or([0.0; 2], |&[u, v]| [u, 1.0 - v])
        };
        let sources = || vertices.iter().map(|&(vertex, _)| vertex as usize);
        // Some scanners write colours as bytes.
        let in_bytes = self.colors.iter().any(|color| color.max_element() > 2.0);
        let white = if in_bytes { 255.0 } else { 1.0 };
        let color = |vertex: usize| linear(self.colors[vertex] / white);
        Surface {
            positions: sources().map(|vertex| self.positions[vertex]).collect(),
            normals: vertices.iter().map(normal).collect(),
            uvs: (!self.uvs.is_empty()).then(|| vertices.iter().map(uv).collect()),
            colors: (!self.colors.is_empty()).then(|| sources().map(color).collect()),
            triangles: self.triangles_of(&corners),
        }
    }

    pub(super) fn split(&self) -> Split {
        let count = self.positions.len();
        let mut vertices: Vec<_> = (0..count as u32).map(|i| (i, Attributes::NONE)).collect();
        let mut claimed = vec![false; count];
        let mut copies = HashMap::new();
        let place = |(corner, &vertex): (usize, &u32)| {
            let wanted = (vertex, self.attributes(corner));
            if !std::mem::replace(&mut claimed[vertex as usize], true) {
                vertices[vertex as usize] = wanted;
            }
            if vertices[vertex as usize] == wanted {
                return vertex;
            }
            *copies.entry(wanted).or_insert_with(|| {
                vertices.push(wanted);
                vertices.len() as u32 - 1
            })
        };
        let corners = self.corners.iter().enumerate().map(place).collect();
        Split { vertices, corners }
    }
}

fn linear(srgb: Vec3) -> [f32; 4] {
    let decode = |channel: f32| match channel {
        ..=0.04045 => channel / 12.92,
        _ => ((channel + 0.055) / 1.055).powf(2.4),
    };
    srgb.map(decode).extend(1.0).to_array()
}
