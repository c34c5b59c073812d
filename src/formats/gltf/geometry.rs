//! Primitives, placed in the scene and gathered into one mesh.

use glam::{DAffine3, DVec3};
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked;

use super::document::Document;
use super::error::{Element, GltfError};
use super::size::check_size;
use crate::cage::CageMesh;
use crate::formats::surface::{Surface, smooth_normals};

#[derive(Clone, Debug, Default)]
pub(super) struct Geometry {
    pub surface: Surface,
    pub lines: Vec<[u32; 2]>,
    pub points: Vec<u32>,
}

impl Geometry {
    pub(super) fn cage_mesh(&self) -> CageMesh {
        CageMesh::new(self.surface.positions.clone())
            .with_faces(self.surface.triangles.iter().copied())
            .with_lines(self.lines.iter().copied())
            .with_points(self.points.iter().copied())
    }

    pub(super) fn add(
        &mut self,
        document: &Document,
        mesh: Element,
        primitive: &Primitive,
        to_scene: DAffine3,
    ) -> Result<(), GltfError> {
        let source = Source {
            document,
            mesh,
            primitive,
        };
        let Some(positions) = source.attribute(Semantic::Positions, None)? else {
            return Ok(());
        };
        let (first, count) = (self.surface.positions.len(), positions.len());
        check_size(first + count)?;
        let place = |position: [f64; 3]| to_scene.transform_point3(position.into());
        let positions: Vec<DVec3> = positions.into_iter().map(place).collect();
        if !positions.iter().all(|position| position.is_finite()) {
            return Err(mesh.fault("has a vertex or a transform that is not finite"));
        }

        let (indices, mode) = source.indices(count)?;
        let mut triangles = triangles(&indices, mode);
        if to_scene.matrix3.determinant() < 0.0 {
            triangles
                .iter_mut()
                .for_each(|triangle| triangle.swap(1, 2));
        }
        let mut normals = smooth_normals(&positions, &triangles);
        let authored = source.attribute(Semantic::Normals, Some(count))?;
        let turn = to_scene.matrix3.inverse().transpose();
        for (normal, authored) in normals.iter_mut().zip(authored.into_iter().flatten()) {
            if let Some(turned) = (turn * DVec3::from(authored)).try_normalize() {
                *normal = turned.as_vec3().into();
            }
        }

        let shift = |vertex: u32| vertex + first as u32;
        let surface = &mut self.surface;
        surface.positions.extend(positions);
        surface.normals.extend(normals);
        surface
            .triangles
            .extend(triangles.iter().map(|corners| corners.map(shift)));
        let uvs = source.attribute(Semantic::TexCoords(0), Some(count))?;
        append(&mut surface.uvs, first, count, uvs, [0.0; 2]);
        let colors = source.attribute(Semantic::Colors(0), Some(count))?;
        append(&mut surface.colors, first, count, colors, [1.0; 4]);
        self.lines
            .extend(lines(&indices, mode).iter().map(|ends| ends.map(shift)));
        if mode == Mode::Points {
            self.points.extend(indices.into_iter().map(shift));
        }
        check_size(surface.triangles.len() + self.lines.len() + self.points.len())
    }
}

struct Source<'a> {
    document: &'a Document<'a>,
    mesh: Element,
    primitive: &'a Primitive,
}

impl Source<'_> {
    fn attribute<const N: usize>(
        &self,
        semantic: Semantic,
        count: Option<usize>,
    ) -> Result<Option<Vec<[f64; N]>>, GltfError> {
        let Some(&accessor) = self.primitive.attributes.get(&Checked::Valid(semantic)) else {
            return Ok(None);
        };
        let values = self.document.read(accessor)?;
        if count.is_some_and(|count| count != values.len()) {
            return Err(self.mesh.fault("has attributes of different lengths"));
        }
        Ok(Some(values))
    }

    fn indices(&self, vertices: usize) -> Result<(Vec<u32>, Mode), GltfError> {
        let Checked::Valid(mode) = self.primitive.mode else {
            return Err(self.mesh.fault("has a primitive of an unknown mode"));
        };
        let Some(accessor) = self.primitive.indices else {
            return Ok(((0..vertices as u32).collect(), mode));
        };
        let indices = self.document.read(accessor)?;
        if !indices.iter().all(|[i]| (0.0..vertices as f64).contains(i)) {
            return Err(self.mesh.fault("has a vertex index out of range"));
        }
        Ok((indices.iter().map(|&[i]| i as u32).collect(), mode))
    }
}

fn triangles(indices: &[u32], mode: Mode) -> Vec<[u32; 3]> {
    let runs = indices.windows(3);
    match mode {
        Mode::Triangles => indices.as_chunks().0.to_vec(),
        Mode::TriangleStrip => runs
            .enumerate()
            .map(|(i, run)| [run[0], run[1 + i % 2], run[2 - i % 2]])
            .collect(),
        Mode::TriangleFan => runs.map(|run| [indices[0], run[1], run[2]]).collect(),
        _ => Vec::new(),
    }
}

fn lines(indices: &[u32], mode: Mode) -> Vec<[u32; 2]> {
    let strip = indices.array_windows().copied();
    match (mode, indices) {
        (Mode::Lines, _) => indices.as_chunks().0.to_vec(),
        (Mode::LineStrip, _) => strip.collect(),
        (Mode::LineLoop, &[first, .., last]) => strip.chain([[last, first]]).collect(),
        _ => Vec::new(),
    }
}

/// An attribute that only some primitives have is padded for the others.
fn append<const N: usize>(
    all: &mut Option<Vec<[f32; N]>>,
    first: usize,
    count: usize,
    new: Option<Vec<[f64; N]>>,
    padding: [f32; N],
) {
    if let Some(new) = new {
        let all = all.get_or_insert_with(|| vec![padding; first]);
        all.extend(new.iter().map(|value| value.map(|number| number as f32)));
    } else if let Some(all) = all {
        all.resize(first + count, padding);
    }
}
