/// The kinds of statement that carry geometry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keyword {
    Vertex,
    Uv,
    Normal,
    Face,
    Line,
    Point,
}

/// Walks OBJ text a statement and a word at a time, without allocating.
#[derive(Default)]
pub(super) struct Cursor<'a> {
    text: &'a [u8],
    offset: usize,
    in_statement: bool,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        Self {
            text,
            ..Self::default()
        }
    }

    pub(super) fn offset(&self) -> usize {
        self.offset
    }

    /// Moves past the keyword of the next statement that carries geometry.
    #[inline]
    pub(super) fn statement(&mut self) -> Option<Keyword> {
        // Words left unread may run on to another line.
        while self.in_statement && self.word().is_some() {}
        loop {
            if self.in_statement {
                let rest = self.rest();
                self.offset += rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'))? + 1;
            }
            self.in_statement = true;
            return Some(match self.word() {
                Some(b"v" | b"V") => Keyword::Vertex,
                Some(b"f" | b"F" | b"fo") => Keyword::Face,
                Some(b"vt" | b"VT") => Keyword::Uv,
                Some(b"vn" | b"VN") => Keyword::Normal,
                Some(b"l" | b"L") => Keyword::Line,
                Some(b"p" | b"P") => Keyword::Point,
                _ => continue,
            });
        }
    }

    /// The statement's next word.
    #[inline]
    pub(super) fn word(&mut self) -> Option<&'a [u8]> {
        if !self.has_word() {
            return None;
        }
        let start = self.offset;
        while !ends_word(self.rest()) {
            self.offset += 1;
        }
        Some(&self.text[start..self.offset])
    }

    /// Takes the next word if `read`, which returns a value and its length, accounts for all of it.
    #[inline]
    pub(super) fn read<T>(&mut self, read: impl FnOnce(&[u8]) -> Option<(T, usize)>) -> Option<T> {
        if !self.has_word() {
            return None;
        }
        let rest = self.rest();
        let (value, length) = read(rest)?;
        ends_word(&rest[length..]).then(|| {
            self.offset += length;
            value
        })
    }

    /// Moves to the start of the next word, if the statement has one.
    #[inline]
    pub(super) fn has_word(&mut self) -> bool {
        loop {
            match self.rest() {
                [b' ', ..] => self.offset += 1,
                [b'$'..=b'[' | b']'..=b'~', ..] => return true,
                [] | [b'\n' | b'\r' | b'#', ..] => return false,
                rest => match blank_length(rest) {
                    0 => return true,
                    length => self.offset += length,
                },
            }
        }
    }

    /// The number of the line that holds `offset`. Slow, so for errors only.
    pub(super) fn line_at(&self, offset: usize) -> usize {
        let breaks = |i: &usize| matches!(self.text[*i..], [b'\n', ..] | [b'\r', 0..=9 | 11.., ..]);
        (0..offset).filter(breaks).count() + 1
    }

    /// The text from `start` to here, made short and printable for a message.
    pub(super) fn quote_from(&self, start: usize) -> String {
        let text = String::from_utf8_lossy(&self.text[start..self.offset]);
        text.chars().filter(|c| !c.is_control()).take(40).collect()
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.text[self.offset..]
    }
}

#[inline]
fn ends_word(rest: &[u8]) -> bool {
    match rest {
        [] | [0..=b' ' | b'#', ..] => true,
        [b'\\' | 0x80.., ..] => blank_length(rest) > 0,
        _ => false,
    }
}

/// Blanks include a continued line, and the invisible characters that pasting leaves behind.
#[cold]
fn blank_length(rest: &[u8]) -> usize {
    match rest {
        [0..=b' ' | 0xA0, ..] => 1,
        [0xC2, 0xA0, ..] => 2,
        [0xEF, 0xBB, 0xBF, ..] | [0xE2, 0x80, 0x80..=0x8B | 0xAF, ..] => 3,
        [b'\\', after @ ..] => {
            let padding = after.iter().take_while(|byte| matches!(byte, b' ' | b'\t'));
            let padding = padding.count();
            match after[padding..] {
                [b'\r', b'\n', ..] => padding + 3,
                [b'\r' | b'\n', ..] => padding + 2,
                [] => padding + 1,
                _ => 0,
            }
        }
        _ => 0,
    }
}
