use glam::Vec3;

/// Where a deformed mesh is written: one item for each vertex.
#[derive(Debug)]
pub struct Output<'a> {
    pub(crate) positions: &'a mut [[f32; 3]],
    pub(crate) normals: Option<&'a mut [[f32; 3]]>,
    pub(crate) tangents: Option<&'a mut [[f32; 4]]>,
}

impl<'a> Output<'a> {
    /// Writes positions alone.
    pub fn new(positions: &'a mut [[f32; 3]]) -> Self {
        Self {
            positions,
            normals: None,
            tangents: None,
        }
    }

    /// Writes normals too.
    #[must_use]
    pub fn with_normals(mut self, normals: &'a mut [[f32; 3]]) -> Self {
        self.normals = Some(normals);
        self
    }

    /// Writes tangents too.
    #[must_use]
    pub fn with_tangents(mut self, tangents: &'a mut [[f32; 4]]) -> Self {
        self.tangents = Some(tangents);
        self
    }

    #[cfg(feature = "plugin")]
    pub(crate) fn reborrow(&mut self) -> Output<'_> {
        Output {
            positions: self.positions,
            normals: self.normals.as_deref_mut(),
            tangents: self.tangents.as_deref_mut(),
        }
    }

    pub(crate) fn chunks(self, size: usize) -> impl ExactSizeIterator<Item = Self> {
        let mut normals = self.normals.unwrap_or_default().chunks_mut(size);
        let mut tangents = self.tangents.unwrap_or_default().chunks_mut(size);
        self.positions.chunks_mut(size).map(move |positions| Self {
            positions,
            normals: normals.next(),
            tangents: tangents.next(),
        })
    }
}

/// A box round a deformed mesh. That of an empty mesh is the origin.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    /// The lowest corner.
    pub min: Vec3,
    /// The highest corner.
    pub max: Vec3,
}

#[cfg(feature = "plugin")]
impl Bounds {
    /// Holds all that this does, after any movement that `travel` holds.
    pub(crate) fn grown(self, travel: Self) -> Self {
        Self {
            min: self.min + travel.min,
            max: self.max + travel.max,
        }
    }

    /// Holds all that this does, after `map`.
    pub(crate) fn mapped(self, map: glam::Affine3A) -> Self {
        let centre = map.transform_point3(self.min.midpoint(self.max));
        let reach = map.matrix3.abs() * (self.max - self.min).abs() / 2.0;
        Self {
            min: centre - reach,
            max: centre + reach,
        }
    }
}
