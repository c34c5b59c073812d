"""Finds which files of a Rust crate use which others, without compiling it.

A name counts against the file that defines it, whatever re-exports it came through. Comments,
`mod` lines, test modules and re-exports that the file itself does not use count for nothing.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Segments = tuple[str, ...]

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \bb?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])'""",
    re.DOTALL | re.VERBOSE,
)
VISIBILITY = r"pub(?:\([^)]*\))?\s+"
MODULE = re.compile(rf"((?:#\[[^\]]*\]\s*)*)(?:{VISIBILITY})?\bmod\s+(\w+)\s*([;{{])")
USE = re.compile(rf"({VISIBILITY})?\buse\s+([^;<]+);")
DEFINITION = re.compile(r"\b(?:struct|enum|trait|type|fn|const|static)\s+(?=(\w+))")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")
# Attributes that keep a module out of the crate's own tree.
LEFT_OUT = re.compile(r"cfg\((?:all\()?(?:doc)?test\b|#\[path\b")


@dataclass(eq=False)
class Module:
    """A module, and the names that it brings into scope."""

    file: Path
    parent: Module | None
    children: dict[str, Module] = field(default_factory=dict)
    definitions: set[str] = field(default_factory=set)
    imported: dict[str, list[Segments]] = field(default_factory=dict)
    globs: list[Segments] = field(default_factory=list)
    used: set[Segments] = field(default_factory=set)

    def root(self) -> Module:
        return self.parent.root() if self.parent else self

    def walk(self) -> Iterator[Module]:
        yield self
        for child in self.children.values():
            yield from child.walk()


def imports(crate_root: Path) -> dict[Path, set[Path]]:
    """Maps each file of the crate to the other files that it uses."""
    graph: dict[Path, set[Path]] = {}
    for module in parse(crate_root, crate_root.parent, code_of(crate_root), None).walk():
        files = graph.setdefault(module.file, set())
        for path in module.used:
            files.update(home.file for home, is_item in resolve(module, path) if is_item)
        files.discard(module.file)
    return graph


def code_of(file: Path) -> str:
    return COMMENT_OR_LITERAL.sub(" ", file.read_text(encoding="utf-8"))


def parse(file: Path, folder: Path, code: str, parent: Module | None) -> Module:
    """Reads the module whose text is `code`, and whose children's files are in `folder`."""
    module = Module(file, parent)
    while found := MODULE.search(code):
        attributes, name, opening = found.groups()
        end = closing_brace(code, found.end()) if opening == "{" else found.end()
        if not LEFT_OUT.search(attributes):
            if opening == "{":
                child, text = file, code[found.end() : end - 1]
            else:
                flat = folder / f"{name}.rs"
                child = flat if flat.exists() else folder / name / "mod.rs"
                text = code_of(child)
            module.children[name] = parse(child, folder / name, text, module)
        code = code[: found.start()] + code[end:]

    body = USE.sub(" ", code)
    words = set(re.findall(r"\w+", body))
    module.definitions = set(DEFINITION.findall(body))
    module.used = {tuple(path.split("::")) for path in PATH.findall(body)}
    for is_reexport, tree in USE.findall(code):
        for name, path in leaves(tree):
            if name == "*":
                module.globs.append(path)
                module.used.update((*path, word) for word in words - module.definitions)
                continue
            module.imported.setdefault(name, []).append(path)
            if not is_reexport or name in words:
                module.used.add(path)
    return module


def closing_brace(code: str, start: int) -> int:
    """The position just past the brace that closes the one before `start`."""
    depth = 1
    while depth:
        depth += {"{": 1, "}": -1}.get(code[start], 0)
        start += 1
    return start


def leaves(tree: str) -> Iterator[tuple[str, Segments]]:
    """The name and full path of everything in a `use` tree such as `a::{b, c as d}`."""
    prefixes: list[Segments] = [()]
    for text, mark in re.findall(r"([^{},]*)([{},]|$)", tree):
        written, _, alias = text.partition(" as ")
        segments = tuple(re.findall(r"\w+|\*", written))
        path = prefixes[-1] + segments
        if mark == "{":
            prefixes.append(path)
            continue
        if segments:
            last = path[-1]
            path = path[:-1] if last in ("self", "*") else path
            yield alias.strip() or (path[-1] if last == "self" else last), path
        if mark == "}":
            prefixes.pop()


def resolve(
    module: Module, path: Segments, seen: frozenset[tuple[Module, str]] = frozenset()
) -> Iterator[tuple[Module, bool]]:
    """Where `path` leads: a module, and whether it names an item there or the module itself.

    A path into another crate leads nowhere.
    """
    if not path:
        yield module, False
        return
    name, rest = path[0], path[1:]
    keywords = {"crate": module.root(), "self": module, "super": module.parent}
    # A function may share its name with the module that it comes from.
    is_function = not rest and name in module.imported
    if inner := keywords.get(name) or (None if is_function else module.children.get(name)):
        yield from resolve(inner, rest, seen)
    elif (module, name) in seen:
        return
    elif name in module.imported:
        for source in module.imported[name]:
            yield from resolve(module, source + rest, seen | {(module, name)})
    elif name in module.definitions:
        yield module, True
    else:
        for source in module.globs:
            yield from resolve(module, source + path, seen | {(module, name)})
