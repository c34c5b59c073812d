"""Changes to a small crate that would break its users, and changes that would not."""

import json
import subprocess
import tempfile
import unittest
from pathlib import Path

from public_api import Interface

CRATE = """
mod inner {
    pub struct Open { pub size: u32 }
    #[derive(Clone)]
    pub struct Opaque(Box<u8>);
    pub enum Closed { A, B(u8) }
    #[non_exhaustive]
    pub enum Growing { C }
    impl Opaque {
        pub fn get<T: Copy>(&self, at: &[T]) -> Option<Open> { None }
        pub const fn count() {}
    }
}
pub use inner::{Closed, Growing, Opaque, Open};
pub mod prelude { pub use crate::Open; }
"""


def listing(source):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lib.rs").write_text(source)
        rustdoc = Path(__file__).resolve().with_name("rustdoc-json")
        subprocess.run([rustdoc, "--edition=2024", "lib.rs", "-o", "."], cwd=folder, check=True)
        return Interface(json.loads(Path(folder, "lib.json").read_bytes())).lines()


class Changes(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.released = listing(CRATE)

    def lost(self, old, new):
        self.assertIn(old, CRATE)
        return self.released - listing(CRATE.replace(old, new))

    def test_a_break_loses_a_line(self):
        get = "Opaque::get: fn<T>(&Self, &[T]) -> Option<Open> where T: Copy"
        for old, new, line in [
            ("&[T]", "&mut [T]", get),
            ("T: Copy", "T: Copy + Send", get),
            ("Box<u8>", "std::rc::Rc<u8>", "Opaque: impl Send for Opaque"),
            ("#[derive(Clone)]", "", "Opaque: impl Clone for Opaque"),
            ("size: u32", "size: u64", "Open::size: field u32"),
            ("size: u32", "size: u32, hidden: u8", "Open: has only size"),
            ("B(u8)", "B(u8), D", "Closed: has only A, B"),
            ("const fn", "fn", "Opaque::count: const fn"),
            ("pub use crate::Open;", "", "prelude::Open: use"),
        ]:
            with self.subTest(new or old):
                self.assertIn(line, self.lost(old, new))

    def test_growth_and_private_changes_lose_none(self):
        for old, new in [
            ("inner", "moved"),
            ("at:", "renamed:"),
            ("{ C }", "{ C, D }"),
            ("Box<u8>", "u8, u16"),
            ("pub fn get", "pub const fn get"),
            ("crate::Open", "crate::{Opaque, Open}"),
        ]:
            with self.subTest(new):
                self.assertEqual(self.lost(old, new), set())
