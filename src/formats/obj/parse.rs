use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::contents::{Attributes, Obj};
use super::cursor::{Cursor, Keyword};
use super::error::ObjError;
use super::number::{self, Decimal};
use crate::formats::encoding;
use crate::formats::foreign::identify;
use crate::formats::limits::MOST_ELEMENTS;
use crate::memory::can_spare;

/// How many bytes are read between looks at the memory that is left. More reads a little faster,
/// and makes each look ask for more memory to spare.
const CHECK_INTERVAL: usize = 1 << 20;

/// A thread is given at least this many bytes.
const SMALLEST_PART: usize = 1 << 17;

/// A larger file is read on one thread, since joining its parts would take a second copy of them.
const LARGEST_SHARED: usize = 64 << 20;

impl Obj {
    /// Reads the contents of a file, in UTF-8, UTF-16, UTF-32 or a legacy code page.
    ///
    /// [`Obj::try_from`] does the same without copying a `Vec`.
    pub fn parse(bytes: &[u8]) -> Result<Self, ObjError> {
        Self::try_from(bytes.to_vec())
    }
}

impl TryFrom<Vec<u8>> for Obj {
    type Error = ObjError;

    fn try_from(bytes: Vec<u8>) -> Result<Self, ObjError> {
        let other_format = identify(&bytes);
        let text = encoding::decode(bytes);
        let geometry = parse(&text).map_err(|error| match other_format {
            Some(what) if !text.trim_ascii().is_empty() => ObjError::OtherFormat(what),
            _ => error,
        })?;
        Ok(Self { text, ..geometry })
    }
}

/// Reads the geometry, and leaves the result's `text` empty.
fn parse(text: &[u8]) -> Result<Obj, ObjError> {
    parse_in_parts(text).map_or_else(|| Parser::read(text)?.finish(), Ok)
}

/// Reads a large file on all threads. Gives up on whatever needs the lines before it: an index that
/// counts back, or an error, which names its line.
fn parse_in_parts(text: &[u8]) -> Option<Obj> {
    let count = (text.len() / SMALLEST_PART).min(rayon::current_num_threads());
    if count < 2 || text.len() > LARGEST_SHARED || !can_spare(8 * text.len()) {
        return None;
    }
    let start = |part: usize| match part {
        0 => 0,
        _ => next_statement(text, text.len() * part / count),
    };
    let read = |part| Parser::read(&text[start(part)..start(part + 1)]).ok();
    let parts: Option<Vec<Parser>> = (0..count).into_par_iter().map(read).collect();
    let mut parts = parts?.into_iter();
    let mut whole = parts.next()?;
    for part in parts {
        let mark = whole.decimal_mark.or(part.decimal_mark);
        if part.counts_back || part.decimal_mark.or(mark) != mark {
            return None;
        }
        whole.decimal_mark = mark;
        whole.highest_index.0 = whole.highest_index.0.max(part.highest_index.0);
        whole.obj.append(part.obj);
    }
    let is_within_limit = whole.obj.positions.len() <= MOST_ELEMENTS;
    whole.finish().ok().filter(|_| is_within_limit)
}

/// The start of a line after `offset` that surely does not continue the one before it.
fn next_statement(text: &[u8], offset: usize) -> usize {
    let is_break = |at: &usize| {
        let line = text[..*at].strip_suffix(b"\n");
        matches!(line, Some([.., b'0'..=b'9'] | [.., b'0'..=b'9', b'\r']))
    };
    (offset..text.len()).find(is_break).unwrap_or(text.len())
}

#[derive(Default)]
struct Parser<'a> {
    cursor: Cursor<'a>,
    obj: Obj,
    decimal_mark: Option<u8>,
    /// With its offset. A face may come before its vertices, so this is checked last.
    highest_index: (i64, usize),
    /// Whether any index is negative.
    counts_back: bool,
    next_check: usize,
}

impl<'a> Parser<'a> {
    fn read(text: &'a [u8]) -> Result<Self, ObjError> {
        let mut parser = Self {
            cursor: Cursor::new(text),
            next_check: CHECK_INTERVAL,
            ..Self::default()
        };
        while let Some(keyword) = parser.cursor.statement() {
            parser.statement(keyword)?;
            parser.check_memory()?;
        }
        Ok(parser)
    }

    #[inline]
    fn check_memory(&mut self) -> Result<(), ObjError> {
        if self.cursor.offset() >= self.next_check {
            self.next_check = self.cursor.offset() + CHECK_INTERVAL;
            let obj = &self.obj;
            let vertices = growth(&obj.positions) + growth(&obj.colors);
            let attributes = growth(&obj.uvs) + growth(&obj.normals);
            let corners = growth(&obj.corners) + growth(&obj.corner_attributes);
            let elements = growth(&obj.face_ends) + growth(&obj.lines) + growth(&obj.points);
            if !can_spare(vertices + attributes + corners + elements) {
                return Err(ObjError::OutOfMemory);
            }
        }
        Ok(())
    }

    fn statement(&mut self, keyword: Keyword) -> Result<(), ObjError> {
        match keyword {
            Keyword::Vertex => self.vertex()?,
            Keyword::Face => self.face()?,
            Keyword::Uv => {
                let uv = [(); 2].map(|()| self.attribute().unwrap_or(0.0));
                self.obj.uvs.push(uv);
            }
            Keyword::Normal => {
                let normal = [(); 3].map(|()| self.attribute().unwrap_or(0.0));
                self.obj.normals.push(normal.into());
            }
            Keyword::Line => {
                let line = self.vertex_list()?;
                self.obj.lines.push(line);
            }
            Keyword::Point => {
                let points = self.vertex_list()?;
                self.obj.points.extend(points);
            }
        }
        Ok(())
    }

    fn vertex(&mut self) -> Result<(), ObjError> {
        let position = DVec3::new(self.coordinate()?, self.coordinate()?, self.coordinate()?);
        // One further number is a spline weight, which polygons do not use.
        if let Some(red) = self.attribute()
            && let (Some(green), Some(blue)) = (self.attribute(), self.attribute())
        {
            self.obj.colors.resize(self.obj.positions.len(), Vec3::ONE);
            self.obj.colors.push(Vec3::new(red, green, blue));
        }
        if self.obj.positions.len() == MOST_ELEMENTS {
            let limit = MOST_ELEMENTS;
            return Err(ObjError::TooLarge { limit });
        }
        self.obj.positions.push(position);
        Ok(())
    }

    #[inline(always)]
    fn decimal(&mut self) -> Option<Decimal> {
        let plain = self.cursor.read(number::plain_decimal);
        plain.or_else(|| number::any_decimal(self.cursor.word()?))
    }

    #[inline(always)]
    fn coordinate(&mut self) -> Result<f64, ObjError> {
        if !self.cursor.has_word() {
            let line = self.line();
            return Err(ObjError::MissingCoordinate { line });
        }
        let start = self.cursor.offset();
        let decimal = self.decimal();
        if let Some(Decimal { value, mark }) = decimal {
            self.decimal_mark = self.decimal_mark.or(mark);
            if value.is_finite() && (mark.is_none() || mark == self.decimal_mark) {
                return Ok(value);
            }
        }
        let line = self.line();
        let text = self.cursor.quote_from(start);
        Err(match decimal {
            None => ObjError::BadNumber { line, text },
            Some(Decimal { value, .. }) if !value.is_finite() => ObjError::NotFinite { line, text },
            Some(_) => ObjError::MixedDecimalMarks { line, text },
        })
    }

    /// Exporters write NaN for the normals and UVs of collapsed faces; that spoils no file.
    #[inline]
    fn attribute(&mut self) -> Option<f32> {
        let value = self.cursor.has_word().then(|| self.decimal())??.value as f32;
        value.is_finite().then_some(value)
    }

    fn face(&mut self) -> Result<(), ObjError> {
        while self.cursor.has_word() {
            let (vertex, attributes) = self.corner()?;
            if attributes != Attributes::NONE {
                let stored = &mut self.obj.corner_attributes;
                stored.resize(self.obj.corners.len(), Attributes::NONE);
                stored.push(attributes);
            }
            self.obj.corners.push(vertex);
        }
        self.obj.face_ends.push(self.obj.corners.len());
        Ok(())
    }

    fn vertex_list(&mut self) -> Result<Vec<u32>, ObjError> {
        let mut vertices = Vec::new();
        while self.cursor.has_word() {
            vertices.push(self.corner()?.0);
        }
        Ok(vertices)
    }

    #[inline(always)]
    fn corner(&mut self) -> Result<(u32, Attributes), ObjError> {
        self.check_memory()?;
        let start = self.cursor.offset();
        let Some([vertex, uv, normal]) = self.cursor.read(number::corner) else {
            self.cursor.word();
            let line = self.line();
            let text = self.cursor.quote_from(start);
            return Err(ObjError::BadIndex { line, text });
        };
        self.counts_back |= (vertex | uv | normal) < 0;
        if vertex > self.highest_index.0 {
            self.highest_index = (vertex, start);
        }
        let attributes = Attributes {
            uv: resolve(uv, self.obj.uvs.len()).unwrap_or(Attributes::ABSENT),
            normal: resolve(normal, self.obj.normals.len()).unwrap_or(Attributes::ABSENT),
        };
        match resolve(vertex, self.obj.positions.len()) {
            Some(vertex) => Ok((vertex, attributes)),
            None => Err(self.out_of_range(vertex, start)),
        }
    }

    fn finish(mut self) -> Result<Obj, ObjError> {
        let vertices = self.obj.positions.len();
        let (highest, offset) = self.highest_index;
        if vertices == 0 {
            return Err(ObjError::NoVertices);
        }
        if highest > vertices as i64 {
            return Err(self.out_of_range(highest, offset));
        }
        if !self.obj.colors.is_empty() {
            self.obj.colors.resize(vertices, Vec3::ONE);
        }
        Ok(self.obj)
    }

    fn out_of_range(&self, index: i64, offset: usize) -> ObjError {
        ObjError::IndexOutOfRange {
            line: self.cursor.line_at(offset),
            index,
            vertices: self.obj.positions.len(),
        }
    }

    fn line(&self) -> usize {
        self.cursor.line_at(self.cursor.offset())
    }
}

/// The bytes that a list may gain, by doubling, before the next look.
fn growth<T>(list: &Vec<T>) -> usize {
    let may_fill = list.capacity() - list.len() < CHECK_INTERVAL / 2;
    usize::from(may_fill) * list.capacity() * size_of::<T>()
}

/// Positive indices count from 1; negative ones count back from the `seen` elements so far.
#[inline]
fn resolve(index: i64, seen: usize) -> Option<u32> {
    let origin = if index < 0 { seen as i64 } else { -1 };
    (origin + index).try_into().ok()
}
