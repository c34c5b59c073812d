"""What SIMD and threads gain, and how cost grows with the model and the cage. Needs numpy and GNU time."""

import re
import subprocess
import tempfile
import timeit
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

import numpy as np
from harness import CAGE, COMMAND, MODEL, Faces, bake_seconds, command, frame_ms, save_obj


def ring(vertices: int, thickness: float) -> tuple[np.ndarray, Faces]:
    """A torus of triangles, six times as many round its length as round its tube."""
    around = round((vertices / 6) ** 0.5)
    along = vertices // around
    i, j = np.divmod(np.arange(along * around), around)
    u, v = 2 * np.pi * i / along, 2 * np.pi * j / around
    radius = 1 + thickness * np.cos(v)
    positions = np.stack([radius * np.cos(u), radius * np.sin(u), thickness * np.sin(v)], axis=1)
    a, b, c, d = ((i + di) % along * around + (j + dj) % around for di, dj in [(0, 0), (1, 0), (1, 1), (0, 1)])
    return positions, np.concatenate([np.stack([a, b, c], 1), np.stack([a, c, d], 1)]).tolist()


def peak_megabytes(model: Path, cage: Path, out: Path) -> float:
    line = ["/usr/bin/time", "-f", "%M", COMMAND, "bake", model, "--cage", cage, "-o", out]
    return int(subprocess.run(line, check=True, capture_output=True).stderr.split()[-1]) * 1024 / 1e6


def memory_gigabytes_a_second() -> float:
    """All cores reading arrays far larger than the cache."""
    arrays = [np.ones(100_000_000, np.float32) for _ in range(cpu_count())]
    with ThreadPoolExecutor(len(arrays)) as pool:
        seconds = min(timeit.repeat(lambda: list(pool.map(np.max, arrays)), number=1, repeat=5))
    return sum(array.nbytes for array in arrays) / seconds / 1e9


def main(folder: Path) -> None:
    binding = folder / "bench.cagebind"
    print("| Creature | Bake | Positions | With normals and tangents |\n|---|---|---|---|")
    for name, environment in {
        "Portable, one thread": {"HARMONIC_CAGE_SIMD": "portable", "RAYON_NUM_THREADS": "1"},
        "AVX2, one thread": {"HARMONIC_CAGE_SIMD": "avx2", "RAYON_NUM_THREADS": "1"},
        "Widest SIMD, one thread": {"RAYON_NUM_THREADS": "1"},
        "Widest SIMD, all threads": {},
    }.items():
        seconds = bake_seconds(MODEL, CAGE, binding, **environment)
        print(f"| {name} | {seconds:.3f} s | %.3f ms | %.3f ms |" % frame_ms(MODEL, binding, **environment))

    bandwidth = memory_gigabytes_a_second()
    print(f"\nMemory bandwidth: {bandwidth:.0f} GB/s")
    print("\n| Model | Cage | Bake | Peak memory | File | Positions | With normals and tangents | On one thread | Read rate |")
    print("|---" * 9 + "|")
    for model_size, cage_size in (50_000, 100), (500_000, 100), (50_000, 1000), (500_000, 1000):
        model = save_obj(folder / "model.obj", *ring(model_size, 0.13))
        cage = save_obj(folder / "cage.obj", *ring(cage_size, 0.22))
        seconds, memory = bake_seconds(model, cage, binding), peak_megabytes(model, cage, binding)
        report = command("bench", model, "--binding", binding)
        bare, shaded = map(float, re.findall(r"([\d.]+) ms", report))
        rate = int(re.findall(r"(\d+) bytes", report)[1]) / shaded / 1e6
        _, alone = frame_ms(model, binding, RAYON_NUM_THREADS="1")
        print(
            f"| {model_size:,} | {cage_size:,} | {seconds:.2f} s | {memory:.0f} MB | {binding.stat().st_size / 1e6:.1f} MB "
            f"| {bare:.2f} ms | {shaded:.2f} ms | {alone:.2f} ms | {rate:.0f} GB/s, {rate / bandwidth:.0%} |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
