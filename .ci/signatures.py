"""Writes the types in rustdoc's JSON as Rust.

A type is written by its bare name, so that moving it between modules changes nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Json = Any


def variant(value: Json) -> tuple[str, Json]:
    """The tag and the contents of an enum, as serde writes it."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def enclosed(opening: str, parts: Iterable[str], closing: str = "") -> str:
    """A list with commas, or nothing at all if it is empty."""
    text = ", ".join(parts)
    return f"{opening}{text}{closing}" if text else ""


@dataclass
class Printer:
    """Prints signatures, given the JSON's table of paths."""

    summaries: dict[str, Json]

    def type(self, value: Json) -> str:
        kind, it = variant(value)
        match kind:
            case "generic" | "primitive":
                return str(it)
            case "resolved_path":
                return self.path(it)
            case "tuple":
                return f"({', '.join(map(self.type, it))}{',' * (len(it) == 1)})"
            case "slice":
                return f"[{self.type(it)}]"
            case "array":
                return f"[{self.type(it['type'])}; {it['len']}]"
            case "borrowed_ref":
                lifetime = f"{it['lifetime']} " if it["lifetime"] else ""
                return f"&{lifetime}{'mut ' * it['is_mutable']}{self.type(it['type'])}"
            case "impl_trait":
                return f"impl {self.bounds(it)}"
            case "dyn_trait":
                return "dyn " + " + ".join(self.path(bound["trait"]) for bound in it["traits"])
            case "function_pointer":
                return f"fn{self.signature(it['sig'])}"
            case "qualified_path":
                return f"{self.type(it['self_type'])}::{it['name']}{self.arguments(it['args'])}"
        raise NotImplementedError(f"a type of the kind {kind}")

    def path(self, path: Json) -> str:
        summary = self.summaries.get(str(path["id"]))
        name = (summary["path"] if summary else path["path"].split("::"))[-1]
        return f"{name}{self.arguments(path['args'])}"

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        kind, it = variant(arguments)
        if kind == "parenthesized":
            return self.call(it["inputs"], it["output"])
        constraints = (f"{one['name']} = {self.term(one['binding'])}" for one in it["constraints"])
        return enclosed("<", [*map(self.term, it["args"]), *constraints], ">")

    def term(self, term: Json) -> str:
        kind, it = variant(term)
        match kind:
            case "type":
                return self.type(it)
            case "equality":
                return self.term(it)
            case "constraint":
                return f"impl {self.bounds(it)}"
            case "const" | "constant":
                return str(it["expr"])
        return str(it)

    def bounds(self, bounds: Json) -> str:
        def bound(kind: str, it: Json) -> str:
            if kind == "trait_bound":
                return ("?" if it["modifier"] == "maybe" else "") + self.path(it["trait"])
            return f"use<{', '.join(variant(one)[1] for one in it)}>" if kind == "use" else str(it)

        return " + ".join(sorted(bound(*variant(one)) for one in bounds))

    def generics(self, generics: Json) -> tuple[str, str]:
        """The parameters, and a `where` clause that holds all of their bounds."""
        names, bounded = [], []
        for parameter in generics["params"]:
            name, (kind, it) = parameter["name"], variant(parameter["kind"])
            if not it.get("is_synthetic"):
                names.append(f"const {name}: {self.type(it['type'])}" if kind == "const" else name)
                bounded.append((name, it.get("bounds")))
        for predicate in generics["where_predicates"]:
            if it := predicate.get("bound_predicate"):
                bounded.append((self.type(it["type"]), it["bounds"]))
        clauses = (f"{name}: {self.bounds(bounds)}" for name, bounds in bounded if bounds)
        return enclosed("<", names, ">"), enclosed(" where ", sorted(clauses))

    def signature(self, signature: Json) -> str:
        return self.call([it for _, it in signature["inputs"]], signature["output"])

    def call(self, inputs: Json, output: Json) -> str:
        result = f" -> {self.type(output)}" if output else ""
        return f"({', '.join(map(self.type, inputs))}){result}"
