"""Small crates with one fault each, which the layout check must find, and their sound twins."""

import tempfile
import unittest
from pathlib import Path

from structure import faults

ORDER = {"src": ["low", "high"], "src/high": ["a", "b", "c"]}
SOUND = {
    "lib.rs": "mod low; pub mod high; pub use high::A;",
    "low.rs": "pub struct Low;",
    "high/mod.rs": "mod a; mod b; mod c; pub use {a::A, b::B, c::{C as Renamed, c}};",
    "high/a.rs": "use crate::low::Low; pub struct A(Low);",
    "high/b/mod.rs": "use super::A; pub struct B(A);",
    "high/c.rs": "use crate::high::{self, B}; pub struct C(B, high::A); pub fn c() {}",
}


def faults_with(additions, order=ORDER):
    """The first line of each fault, once `additions` are appended to the sound crate's files."""
    with tempfile.TemporaryDirectory() as project:
        for name in SOUND | additions:
            file = Path(project, "src", name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{SOUND.get(name, '')}\n{additions.get(name, '')}")
        return [fault.splitlines()[0] for fault in faults(Path(project), order)]


class Order(unittest.TestCase):
    def test_a_sound_crate_passes(self):
        self.assertEqual(faults_with({}), [])

    def test_a_later_module_is_found_however_it_is_named(self):
        for code in [
            "use crate::high::A;",
            "use crate::{\n    high::{A as Other},\n};",
            "use super::A;",
            "use crate::high::*; fn f(_: A) {}",
            "fn f() { crate::A::new(); }",
            "use crate::high; fn f(_: high::A) {}",
            "mod inner { use super::super::A; }",
        ]:
            with self.subTest(code):
                self.assertEqual(
                    faults_with({"low.rs": code}),
                    ["src/low.rs uses src/high/a.rs, which comes after it"],
                )

    def test_a_later_folder_is_found_through_the_parent(self):
        self.assertEqual(
            faults_with({"high/a.rs": "use super::B;"}),
            ["src/high/a.rs uses src/high/b/mod.rs, which comes after it"],
        )

    def test_a_module_must_be_listed(self):
        self.assertEqual(
            faults_with({"lib.rs": "mod new;", "new.rs": ""}),
            ["src/new has no place in ORDER, in .ci/structure.py"],
        )

    def test_comments_strings_and_tests_import_nothing(self):
        code = """
            /// See [`crate::A`].
            const TEXT: (char, &str, &str) = ('"', "use crate::A;", r#"" crate::A "#);
            #[cfg(test)]
            mod tests { fn f() {} use crate::A; }
        """
        self.assertEqual(faults_with({"low.rs": code}), [])


class Rings(unittest.TestCase):
    def test_two_files_may_use_each_other(self):
        self.assertEqual(faults_with({"high/a.rs": "use super::B;"}, {}), [])

    def test_three_may_not(self):
        for code in ["use super::Renamed;", "use crate::high::c;", "use super::c::C;"]:
            with self.subTest(code):
                self.assertEqual(
                    faults_with({"high/a.rs": code}, {}), ["3 files import each other in a ring:"]
                )

    def test_a_parent_joins_a_ring_only_by_using_what_it_exports(self):
        ring = {"high/mod.rs": "struct Shared;", "high/a.rs": "use super::Shared;"}
        self.assertEqual(faults_with(ring, {}), [])
        ring["high/mod.rs"] = "struct Shared(B);"
        self.assertEqual(faults_with(ring, {}), ["3 files import each other in a ring:"])


class Folders(unittest.TestCase):
    def test_sixteen_files_are_the_most(self):
        files = {f"many/{index}.rs": "" for index in range(16)}
        self.assertEqual(faults_with(files), [])
        self.assertEqual(
            faults_with(files | {"many/shader.wgsl": ""}),
            ["src/many has 17 source files; the most is 16"],
        )
