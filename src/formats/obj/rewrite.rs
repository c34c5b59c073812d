//! Writes a file again in a new pose, changing as little of its text as possible.

use std::collections::HashMap;

use glam::{DVec3, IVec3, Vec3};

use super::cursor::{Cursor, Keyword};
use super::{Obj, ObjError, number};
use crate::formats::encoding::mark_if_ambiguous;

/// Faces go on sharing a `vn` line while their normals are about this close, in radians. A wider
/// angle writes fewer lines, and shades less truly.
const SHARING_ANGLE: f32 = 0.02;

impl Obj {
    /// The file's text with a new position on each `v` line, at full precision.
    /// All else is kept: colours, UVs, normals, groups, faces and comments.
    pub fn rewrite(&self, positions: &[DVec3]) -> Result<Vec<u8>, ObjError> {
        expect_count(self.positions.len(), positions.len())?;
        Ok(self.rewritten(positions, None))
    }

    /// Like [`rewrite`](Self::rewrite), but from a posed [`surface`](Self::surface), whose normals
    /// replace the `vn` lines. A `vn` line is split only if the faces that shared it turned apart.
    pub fn rewrite_surface(
        &self,
        positions: &[DVec3],
        normals: &[[f32; 3]],
    ) -> Result<Vec<u8>, ObjError> {
        let split = self.split();
        expect_count(split.vertices.len(), positions.len())?;
        expect_count(split.vertices.len(), normals.len())?;
        let posed = self.pose_normals(|corner| normals[split.corners[corner] as usize].into());
        Ok(self.rewritten(positions, Some(&posed)))
    }

    fn pose_normals(&self, normal_at: impl Fn(usize) -> Vec3) -> PosedNormals {
        let mut lines = vec![Vec::new(); self.normals.len()];
        let mut choices = vec![0; self.corners.len()];
        let mut strays: HashMap<(u32, IVec3), usize> = HashMap::new();
        let line_of = |corner: usize| self.attributes(corner).normal;
        for face in self.faces() {
            // A flat-shaded face stays flat.
            let is_flat = face.clone().all(|c| line_of(c) == line_of(face.start));
            let flat = is_flat.then(|| face.clone().map(&normal_at).sum::<Vec3>());
            for corner in face {
                let Some(line) = lines.get_mut(line_of(corner) as usize) else {
                    continue;
                };
                let normal = flat.unwrap_or(normal_at(corner)).normalize_or_zero();
                if line.is_empty() {
                    line.push(normal);
                } else if normal.distance(line[0]) > SHARING_ANGLE {
                    let cell = (normal / SHARING_ANGLE).round().as_ivec3();
                    choices[corner] = *strays.entry((line_of(corner), cell)).or_insert_with(|| {
                        line.push(normal);
                        line.len() - 1
                    });
                }
            }
        }
        let mut next = 1;
        let number = |line: &Vec<Vec3>| {
            let first = next;
            next += line.len().max(1);
            first
        };
        let first_numbers: Vec<usize> = lines.iter().map(number).collect();
        let renumber = |(corner, choice): (usize, usize)| {
            Some(first_numbers.get(line_of(corner) as usize)? + choice)
        };
        let was_split = !strays.is_empty();
        let corners = was_split.then(|| choices.into_iter().enumerate().map(renumber).collect());
        PosedNormals { lines, corners }
    }

    fn rewritten(&self, positions: &[DVec3], normals: Option<&PosedNormals>) -> Vec<u8> {
        let mut rewriter = Rewriter {
            text: &self.text,
            cursor: Cursor::new(&self.text),
            copied: 0,
            out: Vec::with_capacity(self.text.len() * 2),
        };
        let line_break = self.text.iter().position(|&byte| byte == b'\n');
        let is_windows = line_break.is_some_and(|end| self.text[..end].ends_with(b"\r"));
        let next_normal = if is_windows { "\r\nvn " } else { "\nvn " };
        let mut positions = positions.iter();
        let mut normal_lines = normals.iter().flat_map(|posed| &posed.lines);
        let mut corner_normals = normals.and_then(|posed| Some(posed.corners.as_ref()?.iter()));
        while let Some(keyword) = rewriter.cursor.statement() {
            match keyword {
                Keyword::Vertex => {
                    if let Some(DVec3 { x, y, z }) = positions.next() {
                        rewriter.replace_three_words(&format!("{x} {y} {z}"));
                    }
                    rewriter.use_decimal_points();
                }
                Keyword::Normal => match normal_lines.next() {
                    Some(line) if !line.is_empty() => {
                        let spell = |n: &Vec3| format!("{} {} {}", n.x, n.y, n.z);
                        let spelled: Vec<_> = line.iter().map(spell).collect();
                        rewriter.replace_three_words(&spelled.join(next_normal));
                    }
                    _ => rewriter.use_decimal_points(),
                },
                Keyword::Uv => rewriter.use_decimal_points(),
                Keyword::Face => {
                    if let Some(numbers) = &mut corner_normals {
                        rewriter.renumber_normals(numbers.copied());
                    }
                }
                Keyword::Line | Keyword::Point => {}
            }
        }
        rewriter.finish()
    }
}

pub(super) fn expect_count(expected: usize, given: usize) -> Result<(), ObjError> {
    if expected != given {
        return Err(ObjError::VertexCount { expected, given });
    }
    Ok(())
}

struct PosedNormals {
    /// What each `vn` line becomes; nothing if no face uses it.
    lines: Vec<Vec<Vec3>>,
    /// The new normal index of each corner, if any line was split.
    corners: Option<Vec<Option<usize>>>,
}

/// Copies text, with replacements behind the cursor.
struct Rewriter<'a> {
    text: &'a [u8],
    cursor: Cursor<'a>,
    copied: usize,
    out: Vec<u8>,
}

impl Rewriter<'_> {
    /// Replaces the `length` bytes before the cursor.
    fn replace(&mut self, length: usize, new: &[u8]) {
        let end = self.cursor.offset();
        self.out.extend(&self.text[self.copied..end - length]);
        self.out.extend(new);
        self.copied = end;
    }

    fn replace_three_words(&mut self, new: &str) {
        let start = self.cursor.offset();
        for _ in 0..3 {
            self.cursor.word();
        }
        self.replace(self.cursor.offset() - start, b" ");
        self.out.extend(new.as_bytes());
    }

    /// New numbers have decimal points, so the old ones beside them must too.
    fn use_decimal_points(&mut self) {
        while let Some(word) = self.cursor.word() {
            if word.contains(&b',')
                && let Some(decimal) = number::any_decimal(word)
            {
                self.replace(word.len(), decimal.value.to_string().as_bytes());
            }
        }
    }

    fn renumber_normals(&mut self, mut numbers: impl Iterator<Item = Option<usize>>) {
        while let Some(word) = self.cursor.word() {
            let old = word.splitn(3, |&byte| byte == b'/').nth(2);
            if let (Some(old), Some(new)) = (old, numbers.next().flatten()) {
                self.replace(old.len(), new.to_string().as_bytes());
            }
        }
    }

    fn finish(mut self) -> Vec<u8> {
        self.out.extend(&self.text[self.copied..]);
        mark_if_ambiguous(&mut self.out);
        self.out
    }
}
