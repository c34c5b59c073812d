#!/usr/bin/env python3
"""Builds the examples into a static site.

It needs Rust's `wasm32-unknown-unknown` target, and `wasm-bindgen-cli` at the lock file's version.
"""

import argparse
import gzip
import html
import json
import shutil
import subprocess
from itertools import takewhile
from pathlib import Path
from string import Template

WEB = Path(__file__).resolve().parent
ROOT, PICTURES = WEB.parent, WEB / "pictures"

# For each example, the buttons that stand in for its keys.
EXAMPLES: dict[str, dict[str, str]] = {
    "arena": {
        "Left": "ArrowLeft",
        "Up": "ArrowUp",
        "Down": "ArrowDown",
        "Right": "ArrowRight",
        "Jump": "Space",
        "Swing": "KeyF",
    },
    "minimal": {},
    "creature": {"Cage": "Space"},
    "sprite": {"Cage": "Space"},
    "auto_cage": {"Cage": "Space"},
    "pins": {"Cages": "Space"},
    "arrows": {},
    "rigged": {},
    "jiggle": {"Preset": "Space"},
    "touch": {"Wind": "KeyW", "Blast": "KeyB", "Jump": "Space"},
    "bounce": {},
    "funnel": {},
    "interior_control": {},
    "compare": {"Rest pose": "Space", "Derivatives": "Tab"},
    "crowd": {"CPU or GPU": "Space"},
}


def compile_programs(targets: list[str], back_end: str) -> list[Path]:
    """The WebAssembly files of some Cargo targets."""
    command = ["cargo", "build", "--profile", "web", "--target", "wasm32-unknown-unknown"]
    command += ["--features", f"bevy/{back_end}", "--message-format", "json-render-diagnostics"]
    report = subprocess.check_output([*command, *targets], cwd=ROOT, text=True)
    programs = (json.loads(line).get("executable") for line in report.splitlines())
    return [Path(program) for program in programs if str(program).endswith(".wasm")]


def copy_assets(site: Path) -> None:
    sources = shutil.ignore_patterns("source")
    shutil.copytree(ROOT / "assets", site / "assets", ignore=sources, dirs_exist_ok=True)


def fill(template: str, page: Path, **parts: object) -> None:
    text = Template((WEB / template).read_text(encoding="utf-8")).substitute(parts)
    page.write_text(text, encoding="utf-8")


def add_page(site: Path, name: str, program: Path, keys: dict[str, str]) -> int:
    """Returns the bytes of its program, compressed as a server would send it."""
    flags = ["--target", "web", "--no-typescript", "--remove-name-section", "--out-name", name]
    subprocess.run(["wasm-bindgen", *flags, "--out-dir", site, program], check=True)
    code = (site / f"{name}_bg.wasm").read_bytes()
    buttons = "".join(f'<button value="{key}">{label}</button>' for label, key in keys.items())
    fill("example.html", site / f"{name}.html", name=name, size=len(code), buttons=buttons)
    return len(gzip.compress(code, compresslevel=6))


def summary(name: str) -> str:
    """The first sentence of an example's comment."""
    examples = ROOT / "examples"
    (source,) = [*examples.glob(f"**/{name}.rs"), *examples.glob(f"{name}/main.rs")]
    lines = source.read_text(encoding="utf-8").splitlines()
    comment = " ".join(line[4:] for line in takewhile(lambda line: line[:4] == "//! ", lines))
    return html.escape(comment.split(". ")[0].rstrip(".") + ".")


def build(site: Path, back_end: str) -> None:
    targets = [word for name in EXAMPLES for word in ("--example", name)]
    targets += ["--features", "avian3d"]  # For the game.
    programs = {program.stem: program for program in compile_programs(targets, back_end)}
    copy_assets(site)
    shutil.copytree(PICTURES, site / "pictures", dirs_exist_ok=True)
    cards = []
    for name, keys in EXAMPLES.items():
        size = f"{add_page(site, name, programs[name], keys) / 1e6:.1f} MB"
        print(f"{name}: {size}, compressed")
        picture = f'<img src="pictures/{name}.jpg" alt="">'
        words = f"<h2>{name}</h2><p>{summary(name)} <small>{size}</small></p>"
        cards.append(f'<a href="{name}.html">{picture}{words}</a>')
    fill("index.html", site / "index.html", cards="\n".join(cards))
    print(f"Try it with: python3 -m http.server --directory {site}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "target" / "site")
    parser.add_argument("--back-end", choices=["webgl2", "webgpu"], default="webgl2")
    arguments = parser.parse_args()
    build(arguments.out, arguments.back_end)
