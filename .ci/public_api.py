"""Checks that the crate still has every line of its released interface, in public-api.txt.

A line starts with the path that users import, so private modules may move freely. The interface
may grow; a release adds its new lines with --record.
"""

import argparse
import json
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

from signatures import Json, Printer, enclosed, variant

RELEASED = Path(__file__).with_name("public-api.txt")
MANIFEST = Path(__file__).parent.with_name("Cargo.toml")
# Stable Rust cannot name these, so no program depends on them.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}
# Their derives put a bound on the type of each private field.
BOUND_BY_FIELDS = {"ReadOnlySystemParam"}


class Interface:
    """What a crate offers, from its rustdoc JSON."""

    def __init__(self, crate: Json) -> None:
        self.items = {int(key): item for key, item in crate["index"].items()}
        self.root = crate["root"]
        self.printer = Printer(crate["paths"])

    def lines(self) -> set[str]:
        exports = list(self.exports(self.root, ""))
        homes = {key for path, key in exports if not path.startswith("prelude::")}
        lines = set()
        for path, key in exports:
            if key not in self.items or (path.startswith("prelude::") and key in homes):
                lines.add(f"{path}: use")
            else:
                lines.update(self.describe(path, self.items[key]))
        return lines

    def exports(self, module: int, prefix: str) -> Iterator[tuple[str, int]]:
        for key in self.items[module]["inner"]["module"]["items"]:
            name, use = self.items[key]["name"], self.items[key]["inner"].get("use")
            if use and use["is_glob"]:
                yield from self.exports(use["id"], prefix)
                continue
            name, key = (use["name"], use["id"]) if use else (name, key)
            yield prefix + name, key
            if key in self.items and "module" in self.items[key]["inner"]:
                yield from self.exports(key, f"{prefix}{name}::")

    def describe(self, path: str, item: Json) -> Iterator[str]:
        kind, it = variant(item["inner"])
        names, bounds = self.printer.generics(it["generics"]) if "generics" in it else ("", "")
        match kind:
            case "module":
                yield f"{path}: mod"
            case "function":
                marks = "".join(f"{m} " for m in ("async", "unsafe") if it["header"][f"is_{m}"])
                yield f"{path}: {marks}fn{names}{self.printer.signature(it['sig'])}{bounds}"
                if it["header"]["is_const"]:
                    yield f"{path}: const fn"
            case "struct" | "variant" | "enum" | "trait":
                keys, is_complete = self.members(kind, it)
                members = [self.items[key] for key in keys]
                is_closed = is_complete and "non_exhaustive" not in item["attrs"]
                yield f"{path}: {kind}{names}{bounds}"
                # Users may build or match all of it, so even one more member would break them.
                if is_closed and kind != "trait":
                    listed = enclosed(" ", sorted(member["name"] for member in members))
                    yield f"{path}: has only{listed or ' its name'}"
                for member in members:
                    yield from self.describe(f"{path}::{member['name']}", member)
                for key in it.get("impls", []):
                    yield from self.implementation(path, self.items[key]["inner"]["impl"])
            case "struct_field":
                yield f"{path}: field {self.printer.type(it)}"
            case "constant" | "assoc_const" | "static":
                yield f"{path}: const {self.printer.type(it['type'])}"
            case "type_alias" | "assoc_type":
                yield f"{path}: type{names} {self.printer.type(it['type'] or {'generic': '_'})}"
            case _:
                raise NotImplementedError(f"{path} is an item of the kind {kind}")

    @staticmethod
    def members(kind: str, it: Json) -> tuple[list[int], bool]:
        """The public fields, variants or trait items, and whether there are no others."""
        if kind == "trait":
            return it["items"], True
        if kind == "enum":
            return it["variants"], not it["has_stripped_variants"]
        _, fields = variant(it["kind"])
        if isinstance(fields, dict):
            return fields["fields"], not fields["has_stripped_fields"]
        return [key for key in fields or [] if key is not None], None not in (fields or [])

    def implementation(self, path: str, it: Json) -> Iterator[str]:
        members = [self.items[key] for key in it["items"] if key in self.items]
        if it["trait"] is None:
            for member in members:
                yield from self.describe(f"{path}::{member['name']}", member)
        elif not it["blanket_impl"] and not it["is_negative"]:
            trait = self.printer.path(it["trait"])
            names, bounds = self.printer.generics(it["generics"])
            if trait in BOUND_BY_FIELDS:
                bounds = ""
            if trait not in UNSTABLE_TRAITS:
                yield f"{path}: impl{names} {trait} for {self.printer.type(it['for'])}{bounds}"
            for member in members:
                if "assoc_type" in member["inner"]:
                    yield from self.describe(f"{path}::<{trait}>::{member['name']}", member)


def features(manifest: Json) -> set[str]:
    listed = manifest["features"]
    implied = ((name, other) for name in listed for other in listed[name] if other in listed)
    return {f"feature {name}" for name in listed} | {f"feature {a}: has {b}" for a, b in implied}


def main() -> str | None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("json", type=Path, help="rustdoc's JSON for the crate, with all features")
    parser.add_argument("--record", action="store_true", help="add new lines to the listing")
    arguments = parser.parse_args()

    lines = Interface(json.loads(arguments.json.read_bytes())).lines()
    lines |= features(tomllib.loads(MANIFEST.read_text()))
    released = set(RELEASED.read_text().splitlines())
    if lost := released - lines:
        return "\n  ".join(["the public interface has lost these lines:", *sorted(lost)])
    if arguments.record:
        RELEASED.write_text("".join(f"{line}\n" for line in sorted(lines)))
    print(f"The public interface has its {len(released)} lines, and {len(lines - released)} more.")
    return None


if __name__ == "__main__":
    sys.exit(main())
