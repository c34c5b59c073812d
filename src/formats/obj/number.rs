//! Numbers, read in one pass over the text where they are plain.

/// A coordinate, and the `.` or `,` that was in it.
#[derive(Clone, Copy)]
pub(super) struct Decimal {
    pub value: f64,
    pub mark: Option<u8>,
}

/// Up to this many digits, and their power of ten, are exact in an `f64`, so that one division
/// gives the correctly rounded result.
const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN: [f64; EXACT_DIGITS + 1] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

/// Reads a short decimal with no exponent from the start of `text`, and gives its length.
#[inline]
pub(super) fn plain_decimal(text: &[u8]) -> Option<(Decimal, usize)> {
    let sign = usize::from(text.first() == Some(&b'-'));
    let (mut mantissa, whole) = digits(&text[sign..], 0);
    let mut length = sign + whole;
    let mut decimals = 0;
    let mut mark = None;
    if text.get(length) == Some(&b'.') {
        (mantissa, decimals) = digits(&text[length + 1..], mantissa);
        length += 1 + decimals;
        mark = Some(b'.');
    }
    (1..=EXACT_DIGITS).contains(&(whole + decimals)).then(|| {
        let value = mantissa as f64 / POWERS_OF_TEN[decimals] * [1.0, -1.0][sign];
        (Decimal { value, mark }, length)
    })
}

/// Reads a whole word in any spelling: long, with an exponent, or with a decimal comma.
pub(super) fn any_decimal(word: &[u8]) -> Option<Decimal> {
    let word = word.strip_suffix(b",").unwrap_or(word);
    let mark = word.iter().copied().find(|byte| b".,".contains(byte));
    let text = str::from_utf8(word).ok()?;
    let respelled = || text.replace(',', ".").replace('\u{2212}', "-").parse();
    let value = text.parse().or_else(|_| respelled()).ok()?;
    Some(Decimal { value, mark })
}

/// Reads `v`, `v/vt`, `v//vn` or `v/vt/vn` from the start of `text`. An omitted index is 0.
#[inline]
pub(super) fn corner(text: &[u8]) -> Option<([i64; 3], usize)> {
    let (vertex, mut length) = integer(text)?;
    let mut indices = [vertex, 0, 0];
    for index in &mut indices[1..] {
        if text.get(length) != Some(&b'/') {
            break;
        }
        let (value, digits) = integer(&text[length + 1..]).unwrap_or((0, 0));
        *index = value;
        length += 1 + digits;
    }
    Some((indices, length))
}

#[inline]
fn integer(text: &[u8]) -> Option<(i64, usize)> {
    let sign = usize::from(matches!(text, [b'-' | b'+', ..]));
    let (value, count) = digits(&text[sign..], 0);
    (1..=18)
        .contains(&count)
        .then(|| (if text[0] == b'-' { -value } else { value }, sign + count))
}

/// Appends leading digits to `value`, and counts them. Callers refuse counts that could wrap.
#[inline]
fn digits(text: &[u8], mut value: i64) -> (i64, usize) {
    let mut count = 0;
    while let Some(&digit @ b'0'..=b'9') = text.get(count) {
        value = value.wrapping_mul(10).wrapping_add((digit - b'0').into());
        count += 1;
    }
    (value, count)
}
