/// Turns UTF-16 and UTF-32 into UTF-8 and drops a byte-order mark.
///
/// Anything else extends ASCII and is kept as it is: only names and comments go beyond ASCII,
/// so their code page need not be known.
pub(crate) fn decode(bytes: Vec<u8>) -> Vec<u8> {
    // Without a mark, the zero bytes of the first characters give the encoding away.
    let mut text = match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => bytes,
    };
    let mark = "\u{FEFF}".as_bytes();
    if text.starts_with(mark) {
        text.drain(..mark.len());
    }
    text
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
