//! Recognises files that are given to us by mistake, so that an error can name them.

use super::encoding::decode;

/// Every signature is within this many bytes of the start.
const HEAD: usize = 1024;

/// The signatures of zip, gzip and Zstandard.
const ARCHIVES: [&[u8]; 3] = [b"PK\x03\x04", b"\x1F\x8B", b"\x28\xB5\x2F\xFD"];

/// What a file that cannot be read as a mesh is, and what to do about it.
pub fn identify(bytes: &[u8]) -> Option<&'static str> {
    identify_stand_in(bytes).or_else(|| identify_format(bytes))
}

/// The same for what a failed copy, clone or download leaves in place of a file of any kind.
pub fn identify_stand_in(bytes: &[u8]) -> Option<&'static str> {
    let text = head(bytes);
    if is_lfs_pointer(text.as_bytes()) {
        Some(LFS_POINTER)
    } else if text.is_empty() && bytes.len() <= HEAD {
        Some("the file is empty; save or copy it again")
    } else if text.starts_with("<!doctype html") || text.starts_with("<html") {
        Some("this is a web page; download the file itself, not the page that shows it")
    } else {
        None
    }
}

fn identify_format(bytes: &[u8]) -> Option<&'static str> {
    macro_rules! export {
        ($what:literal) => {
            concat!(
                "this is ",
                $what,
                ", which cannot be read; export the mesh as OBJ or glTF"
            )
        };
    }
    let text = head(bytes);
    let starts = |signatures: &[&str]| signatures.iter().any(|start| text.starts_with(start));
    let statements = text.lines().filter(|line| !line.starts_with('#'));
    let first_word = statements.flat_map(str::split_whitespace).next();
    // Some writers of OFF run the vertex count into the signature.
    let first_word = first_word.unwrap_or("").trim_matches(char::is_numeric);
    Some(match first_word {
        "ply" => export!("a PLY file"),
        "off" | "coff" | "noff" | "cnoff" | "stoff" => export!("an OFF file"),
        "solid" if text.contains("facet") || text.contains("endsolid") => export!("an STL file"),
        _ if is_binary_stl(bytes) => export!("an STL file"),
        _ if starts(&["kaydara fbx", "; fbx"]) || text.contains("fbxheaderextension") => {
            export!("an FBX file")
        }
        _ if bytes.starts_with(b"BLENDER") => export!("a Blender file"),
        _ if starts(&["#usda", "pxr-usdc"]) => export!("a USD file"),
        _ if starts(&["<"]) && text.contains("<collada") => export!("a COLLADA file"),
        _ if ARCHIVES.iter().any(|start| bytes.starts_with(start)) => {
            "this is a compressed file; unpack it, or export the mesh as OBJ or glTF"
        }
        _ => return None,
    })
}

pub(super) const LFS_POINTER: &str =
    "this is a Git LFS pointer, not the file itself; run `git lfs pull`";

pub(super) fn is_lfs_pointer(bytes: &[u8]) -> bool {
    bytes.starts_with(b"version https://git-lfs")
}

/// The start of a file as text in lower case.
fn head(bytes: &[u8]) -> String {
    let text = decode(bytes[..bytes.len().min(HEAD)].to_vec());
    String::from_utf8_lossy(text.trim_ascii_start()).to_ascii_lowercase()
}

/// It has no signature, but its header gives its length.
fn is_binary_stl(bytes: &[u8]) -> bool {
    let count = bytes.get(80..).and_then(<[u8]>::first_chunk);
    count.is_some_and(|&count| 84 + 50 * u64::from(u32::from_le_bytes(count)) == bytes.len() as u64)
}
