"""Runs clippy on every target, checks each feature alone, and runs rustdoc. Warnings are errors.

`cargo clippy` and `cargo doc` would check all of Bevy beside the build that the tests use, and
again for each feature. Here Cargo makes only that build. Its calls to the compiler for this
package are recorded, and then repeated with fewer features or with rustdoc.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from signatures import Json

CI = Path(__file__).resolve().parent
LIBRARY, COMMAND = "bevy_harmonic_cage", "harmonic_cage"
# The crate that `bevy` re-exports. It only gathers Bevy's other crates, each behind a feature.
FACADE = "bevy_internal"
# With these and with all features, clippy has seen every line. For the rest, rustc is quicker.
LEAST_FEATURES = ("", "cli", "plugin")
# What a repeated call gives for itself.
REPLACED = ("--cfg=feature=", "--extern=", "--emit=", "--out-dir=", "--error-format=", "--json=")


class Failure(Exception):
    """What a tool said when it failed."""


@dataclass(frozen=True)
class Call:
    """A call to the compiler."""

    arguments: list[str]
    features: list[str]
    crates: dict[str, str]
    environment: dict[str, str]

    @staticmethod
    def recorded(folder: Path, crate: str) -> "Call":
        """The call that `clippy-only` recorded for `crate`."""
        text = (folder / f"{crate}.arguments").read_text()
        words = re.sub("(--cfg|--extern|--out-dir)\0", r"\1=", text).split("\0")[:-1]
        variables = (folder / f"{crate}.environment").read_text().split("\0")[:-1]
        return Call(
            arguments=[word for word in words if not word.startswith(REPLACED)],
            features=re.findall('--cfg\0feature="(.*?)"', text),
            crates=dict(re.findall("--extern\0(.*?)=(.*?)\0", text)),
            environment=dict(variable.split("=", 1) for variable in variables),
        )

    def run(self, program: str | Path, *options: str) -> None:
        features = [f'--cfg=feature="{feature}"' for feature in self.features]
        crates = [f"--extern={name}={path}" for name, path in self.crates.items()]
        command = [program, *self.arguments, *features, *crates, *options]
        environment = os.environ | self.environment
        result = subprocess.run(command, env=environment, stderr=subprocess.PIPE, text=True)
        if result.returncode:
            raise Failure(result.stderr)

    def lint(self, output: str, program: str = "clippy-driver") -> None:
        self.run(program, "--deny=warnings", f"--emit=metadata={output}")


def cargo(*arguments: str, **environment: str) -> list[str]:
    command = ["cargo", *arguments, "--locked"]
    result = subprocess.run(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )
    if result.returncode:
        sys.exit(f"cargo {arguments[0]} failed")
    return result.stdout.splitlines()


def lint_targets(calls: Path) -> dict[str, Json]:
    """Lints every target with all features. Returns Cargo's report on each crate, by its name."""
    lines = cargo(
        "build",
        # `--all-targets` would skip the browser's test. `--benches` includes the unit tests.
        *("--lib", "--bins", "--examples", "--test=*", "--benches"),
        *("--all-features", "--keep-going", "--message-format=json-render-diagnostics"),
        CARGO_INCREMENTAL="0",
        RECORDED_CALLS=str(calls),
        RUSTC_WORKSPACE_WRAPPER=str(CI / "clippy-only"),
    )
    reports = map(json.loads, lines)
    return {it["target"]["name"]: it for it in reports if it["reason"] == "compiler-artifact"}


def resolve(feature: str) -> tuple[dict[str, list[str]], set[str]]:
    """With only `feature`: the features of every crate, and the library's own dependencies."""
    layout = ["--edges=normal", "--prefix=depth", "--format= {lib} [{f}]"]
    lines = cargo("tree", "--no-default-features", f"--features={feature}", *layout)
    rows = [line.split()[:3] for line in lines]
    features = {name: re.findall(r"[\w-]+", listed) for _, name, listed in rows}
    return features, {name for depth, name, _ in rows if depth == "1"}


def narrow_bevy(features: list[str], built: dict[str, Json], output: str) -> None:
    """Makes a `bevy` that offers only those of the built crates which `features` turn on."""
    source = built[FACADE]["target"]
    folder = Path(built[FACADE]["filenames"][0]).parent
    arguments = [source["src_path"], f"--edition={source['edition']}", f"-Ldependency={folder}"]
    parts = [name for name in built if name.startswith("bevy_") and name != LIBRARY]
    crates = {name: built[name]["filenames"][0] for name in parts}
    facade = Call(arguments, features, crates, environment={})
    facade.run("rustc", "--crate-name=bevy", "--crate-type=lib", f"--emit=metadata={output}")


def lint_feature(feature: str, built: dict[str, Json], calls: Path) -> None:
    """Lints with only `feature`, and with only the crates that it brings."""
    features, dependencies = resolve(feature)
    library = Call.recorded(calls, LIBRARY)
    folder = tempfile.mkdtemp(dir=calls)
    crates = {name: library.crates[name] for name in dependencies}
    if "bevy" in crates:
        crates["bevy"] = f"{folder}/libbevy.rmeta"
        narrow_bevy(features[FACADE], built, crates["bevy"])
    linted = f"{folder}/lib{LIBRARY}.rmeta"
    program = "clippy-driver" if feature in LEAST_FEATURES else "rustc"
    replace(library, features=features[LIBRARY], crates=crates).lint(linted, program)
    if feature == "cli":
        command = replace(Call.recorded(calls, COMMAND), features=features[LIBRARY])
        replace(command, crates=crates | {LIBRARY: linted}).lint(f"{folder}/command.rmeta")


def document(calls: Path, output: Path) -> None:
    """Rustdoc gives the same warnings for JSON as for pages, so it runs once."""
    library = Call.recorded(calls, LIBRARY)
    library.run(CI / "rustdoc-json", "--deny=warnings", f"--out-dir={output}")


def main() -> str | None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("docs", type=Path, help="the folder for rustdoc's JSON")
    docs = parser.parse_args().docs.resolve()

    os.chdir(CI.parent)
    features = ["", *tomllib.loads(Path("Cargo.toml").read_text())["features"]]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        calls = Path(folder)
        built = lint_targets(calls)
        jobs = {"rustdoc": pool.submit(document, calls, docs)}
        for feature in features:
            name = f"check --no-default-features --features '{feature}'"
            jobs[name] = pool.submit(lint_feature, feature, built, calls)
        for name, job in jobs.items():
            print(f"{name}: {job.exception() or 'passed'}", flush=True)
    failed = [name for name, job in jobs.items() if job.exception()]
    return "\n  ".join(["these have failed:", *failed]) if failed else None


if __name__ == "__main__":
    sys.exit(main())
