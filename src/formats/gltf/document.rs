//! The JSON and the buffers of a .glb or .gltf file.
//!
//! Only the `gltf` crate's schema is used: its validator and readers panic on some damaged files.

use std::borrow::Cow;
use std::io;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use gltf::json::Root;

use super::error::{Element, GltfError};

pub(super) struct Document<'a> {
    pub root: Root,
    pub buffers: Vec<Cow<'a, [u8]>>,
}

impl<'a> Document<'a> {
    pub(super) fn load(
        bytes: &'a [u8],
        mut read: impl FnMut(&str) -> io::Result<Vec<u8>>,
    ) -> Result<Self, GltfError> {
        let (root, binary) = parse(bytes)?;
        let load = |(index, buffer): (usize, &gltf::json::Buffer)| {
            let element = Element("buffer", index);
            let Some(uri) = &buffer.uri else {
                return Ok(binary.ok_or(element.fault("has no data"))?.into());
            };
            match external_path(uri) {
                Some(path) => read(&path).map_err(|cause| GltfError::Buffer { path, cause }),
                None => embedded(uri).ok_or(element.fault("has damaged base64 data")),
            }
            .map(Cow::Owned)
        };
        let buffers = root.buffers.iter().enumerate().map(load);
        let buffers = buffers.collect::<Result<_, _>>()?;
        Ok(Self { root, buffers })
    }
}

/// The JSON, and the binary chunk of a .glb.
pub(super) fn parse(bytes: &[u8]) -> Result<(Root, Option<&[u8]>), GltfError> {
    let syntax = |cause: &str| GltfError::Syntax(cause.to_owned());
    let (json, binary) = match bytes {
        [b'g', b'l', b'T', b'F', 2, 0, 0, 0, _, _, _, _, chunks @ ..] => {
            let cut_off = || syntax("it is cut off");
            let (json, rest) = chunk(chunks).ok_or_else(cut_off)?;
            let binary = (!rest.is_empty()).then(|| chunk(rest).ok_or_else(cut_off));
            (json, binary.transpose()?.map(|(binary, _)| binary))
        }
        [b'g', b'l', b'T', b'F', ..] => return Err(syntax("its header is of another version")),
        [0xEF, 0xBB, 0xBF, json @ ..] | json => (json, None),
    };
    let root = Root::from_slice(json).map_err(|error| syntax(&error.to_string()))?;
    let compresses = |name: &&String| name.contains("draco") || name.contains("meshopt");
    match root.extensions_required.iter().find(compresses) {
        Some(extension) => Err(GltfError::Compressed(extension.clone())),
        None => Ok((root, binary)),
    }
}

/// A chunk's contents and what follows it.
fn chunk(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let length = u32::from_le_bytes(*bytes.first_chunk()?);
    bytes.get(8..)?.split_at_checked(length as usize)
}

fn embedded(uri: &str) -> Option<Vec<u8>> {
    let (_, data) = uri.split_once(";base64,")?;
    STANDARD_NO_PAD.decode(data.trim_end_matches('=')).ok()
}

/// The path that a URI names, with `%20` and the like decoded; `None` for embedded data.
pub(super) fn external_path(uri: &str) -> Option<String> {
    if uri.starts_with("data:") {
        return None;
    }
    let mut pieces = uri.split('%');
    let mut path = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).map(|hex| u8::from_str_radix(hex, 16)) {
            Some(Ok(byte)) => path.extend([byte].into_iter().chain(piece.bytes().skip(2))),
            _ => path.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    Some(String::from_utf8_lossy(&path).into_owned())
}
