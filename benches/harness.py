"""What the Python benchmarks share: the command, OBJ files and the creature."""

import json
import os
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
COMMAND = os.environ.get("HARMONIC_CAGE", str(ROOT / "target/release/harmonic-cage"))
MODEL, CAGE = ROOT / "assets/creature.obj", ROOT / "assets/creature.cage.obj"

Faces = list[list[int]]


def load_obj(path: Path) -> tuple[np.ndarray, Faces]:
    positions, faces = [], []
    for keyword, *values in filter(None, map(str.split, path.read_text().splitlines())):
        if keyword == "v":
            positions.append([float(value) for value in values[:3]])
        elif keyword == "f":
            faces.append([int(value.partition("/")[0]) - 1 for value in values])
    return np.array(positions), faces


def save_obj(path: Path, positions: np.ndarray, faces: Faces) -> Path:
    with path.open("w") as file:
        np.savetxt(file, positions, fmt="v %.7f %.7f %.7f")
        file.writelines(f"f {' '.join(str(index + 1) for index in face)}\n" for face in faces)
    return path


def command(*arguments: object, **environment: str) -> str:
    line = [COMMAND, *map(str, arguments)]
    return subprocess.run(line, env=os.environ | environment, check=True, capture_output=True, text=True).stdout


def bake_seconds(model: Path, cage: Path, out: Path, *flags: str, **environment: str) -> float:
    """The median of five bakes, each a whole process that reads and writes its files."""

    def once() -> float:
        # Replacing a file waits for the disk.
        out.unlink(missing_ok=True)
        began = time.perf_counter()
        command("bake", model, "--cage", cage, "-o", out, *flags, **environment)
        return time.perf_counter() - began

    return statistics.median(once() for _ in range(5))


def frame_ms(model: Path, binding: Path, **environment: str) -> tuple[float, float]:
    """Positions alone, then with normals and tangents."""
    times = json.loads(command("bench", model, "--binding", binding, "--json", **environment))
    return times["positions_ms"], times["with_normals_ms"]
