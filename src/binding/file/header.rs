//! What every version starts with: the magic, then the version (4 bytes), and the length (8) and
//! checksum (8) of the rest, little-endian.

use bytemuck::pod_read_unaligned;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::binding::BindingError;

/// The version of the files that this release writes. It reads this one and all before it.
pub(crate) const FORMAT_VERSION: u32 = 3;

pub(super) const BINDING: Seal = Seal {
    magic: b"CAGEBIND",
    version: FORMAT_VERSION,
};

pub(super) const HEADER_SIZE: usize = 28;

/// A kind of file, and its newest version.
#[derive(Clone, Copy)]
pub(crate) struct Seal {
    pub(crate) magic: &'static [u8; 8],
    pub(crate) version: u32,
}

impl Seal {
    /// The header of a file whose other bytes are `parts`, one after another.
    pub(crate) fn header(self, parts: &[&[u8]]) -> [u8; HEADER_SIZE] {
        let mut hasher = Xxh3::new();
        parts.iter().for_each(|part| hasher.update(part));
        let length: u64 = parts.iter().map(|part| part.len() as u64).sum();
        let mut header = [0; HEADER_SIZE];
        header[..8].copy_from_slice(self.magic);
        header[8..12].copy_from_slice(&self.version.to_le_bytes());
        header[12..20].copy_from_slice(&length.to_le_bytes());
        header[20..].copy_from_slice(&hasher.digest().to_le_bytes());
        header
    }

    /// The version, and the bytes after the header, if they are as it says.
    pub(crate) fn open(self, bytes: &[u8]) -> Result<(u32, &[u8]), BindingError> {
        let start = &bytes[..bytes.len().min(self.magic.len())];
        if !self.magic.starts_with(start) {
            return Err(BindingError::NotABinding);
        }
        let cut_off = |body: u64| BindingError::CutOff {
            expected: body.saturating_add(HEADER_SIZE as u64),
            found: bytes.len() as u64,
        };
        let (header, body) = bytes.split_at_checked(HEADER_SIZE).ok_or(cut_off(0))?;
        let version = u32::from_le_bytes(pod_read_unaligned(&header[8..12]));
        let length = u64::from_le_bytes(pod_read_unaligned(&header[12..20]));
        let checksum = u64::from_le_bytes(pod_read_unaligned(&header[20..]));
        if version > self.version {
            Err(BindingError::NewerVersion {
                found: version,
                supported: self.version,
            })
        } else if (body.len() as u64) < length {
            Err(cut_off(length))
        } else if version == 0 || body.len() as u64 > length || xxh3_64(body) != checksum {
            Err(BindingError::Corrupt("its checksum does not match"))
        } else {
            Ok((version, body))
        }
    }
}
