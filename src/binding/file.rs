//! The `.cagebind` file: a fixed header, then the contents in postcard's encoding.

use xxhash_rust::xxh3::xxh3_64;

use super::{Binding, BindingError, Contents};

/// The version of the files that this release writes. It reads this one and all before it.
pub const FORMAT_VERSION: u32 = 1;

const MAGIC: &[u8; 8] = b"CAGEBIND";

/// The magic, then the version (4 bytes), length (8) and checksum (8), little-endian.
const HEADER_SIZE: usize = 28;

impl Binding {
    /// The contents of a `.cagebind` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes =
            Vec::with_capacity(HEADER_SIZE + 9 * self.weight_count() + 24 * self.vertex_count());
        bytes.resize(HEADER_SIZE, 0);
        let mut bytes = postcard::serialize_with_flavor(&self.0, ByteByByte(bytes))
            .expect("plain data can always be written to memory");
        seal(&mut bytes);
        bytes
    }

    /// Reads a `.cagebind` file, checking all of it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BindingError> {
        let (contents, rest) = postcard::take_from_bytes::<Contents>(unseal(bytes)?)
            .map_err(|_| BindingError::Corrupt("its contents cannot be decoded"))?;
        if !rest.is_empty() {
            return Err(BindingError::Corrupt("bytes follow its contents"));
        }
        contents.check().map_err(BindingError::Corrupt)?;
        Ok(Self(contents))
    }
}

/// Nearly every write is a byte or two, for which a call to `memcpy` costs several times as much.
struct ByteByByte(Vec<u8>);

impl postcard::ser_flavors::Flavor for ByteByByte {
    type Output = Vec<u8>;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<Vec<u8>> {
        Ok(self.0)
    }
}

/// Writes the header over the first bytes, to fit those after it.
pub(super) fn seal(bytes: &mut [u8]) {
    let (header, body) = bytes.split_at_mut(HEADER_SIZE);
    header[..8].copy_from_slice(MAGIC);
    header[8..12].copy_from_slice(&FORMAT_VERSION.to_le_bytes());
    header[12..20].copy_from_slice(&(body.len() as u64).to_le_bytes());
    header[20..].copy_from_slice(&xxh3_64(body).to_le_bytes());
}

/// The bytes after the header, if they are as it says.
fn unseal(bytes: &[u8]) -> Result<&[u8], BindingError> {
    if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err(BindingError::NotABinding);
    }
    let cut_off = |body: u64| BindingError::CutOff {
        expected: body.saturating_add(HEADER_SIZE as u64),
        found: bytes.len() as u64,
    };
    let (header, body) = bytes
        .split_at_checked(HEADER_SIZE)
        .ok_or_else(|| cut_off(0))?;
    let number = |field: &[u8]| {
        field
            .iter()
            .rfold(0, |sum, &byte| sum << 8 | u64::from(byte))
    };
    let (version, length) = (number(&header[8..12]) as u32, number(&header[12..20]));
    if version > FORMAT_VERSION {
        Err(BindingError::NewerVersion {
            found: version,
            supported: FORMAT_VERSION,
        })
    } else if (body.len() as u64) < length {
        Err(cut_off(length))
    } else if version == 0 || body.len() as u64 > length || xxh3_64(body) != number(&header[20..]) {
        Err(BindingError::Corrupt("its checksum does not match"))
    } else {
        Ok(body)
    }
}

impl Contents {
    /// Anyone can write a checksum, so every index is checked before a kernel trusts it.
    fn check(&self) -> Result<(), &'static str> {
        if !self.rig.is_valid() {
            return Err("its cage is malformed");
        }
        let is_finite = self
            .points
            .as_flattened()
            .iter()
            .all(|value| value.is_finite());
        if self.points.is_empty() || !is_finite || !self.origin.is_finite() {
            return Err("its vertices are malformed");
        }
        let controls = self.rig.rest_controls().len();
        if self.rows.len() != self.points.len() || !self.rows.is_valid(controls) {
            return Err("its weights are malformed");
        }
        if self
            .outside
            .iter()
            .any(|&vertex| vertex as usize >= self.points.len())
        {
            return Err("its list of outside vertices is malformed");
        }
        Ok(())
    }
}
