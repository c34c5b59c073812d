const MARK: &[u8] = "\u{FEFF}".as_bytes();

/// Turns text into UTF-8.
type Converter = fn(&[u8]) -> Vec<u8>;

/// Turns UTF-16 and UTF-32 into UTF-8 and drops a byte-order mark.
///
/// Anything else extends ASCII and is kept as it is: only names and comments go beyond ASCII,
/// so their code page need not be known.
pub(crate) fn decode(bytes: Vec<u8>) -> Vec<u8> {
    let mut text = match converter(&bytes) {
        Some(convert) => convert(&bytes),
        None => bytes,
    };
    if text.starts_with(MARK) {
        text.drain(..MARK.len());
    }
    text
}

/// Gives decoded text a byte-order mark if stray bytes would make it pass for another encoding.
pub(crate) fn mark_if_ambiguous(text: &mut Vec<u8>) {
    if converter(text).is_some() {
        text.splice(..0, MARK.iter().copied());
    }
}

/// Without a mark, the zero bytes of the first characters give the encoding away.
fn converter(bytes: &[u8]) -> Option<Converter> {
    Some(match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => |all| utf32(all, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => |all| utf32(all, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => |all| utf16(all, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => |all| utf16(all, u16::from_be_bytes),
        _ => return None,
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    utf8(char::decode_utf16(units).map(Result::ok))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Vec<u8> {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    utf8(units.map(char::from_u32))
}

fn utf8(characters: impl Iterator<Item = Option<char>>) -> Vec<u8> {
    let repaired = characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER));
    repaired.collect::<String>().into_bytes()
}
