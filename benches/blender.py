"""Speed and accuracy beside Blender's Mesh Deform modifier: blender.py [MODEL.obj CAGE.obj]

Needs numpy and bpy. The error of a vertex is the largest difference between one of its weights and
that of `reference.py`, which is independent of both solvers.
"""

import io
import statistics
import sys
import tempfile
import time
from pathlib import Path

import bpy
import numpy as np
from harness import CAGE, MODEL, bake_seconds, command, frame_ms, load_obj, save_obj
from reference import harmonic_weights

SAMPLES = 1000


class MeshDeform:
    def __init__(self, model: Path, cage: Path, precision: int) -> None:
        bpy.ops.wm.read_factory_settings(use_empty=True)
        self.cage, self.model = self.link(cage), self.link(model)
        self.rest = load_obj(cage)[0]
        modifier = self.model.modifiers.new("MeshDeform", "MESH_DEFORM")
        modifier.object, modifier.precision = self.cage, precision
        with bpy.context.temp_override(object=self.model):
            began = time.perf_counter()
            bpy.ops.object.meshdeform_bind(modifier=modifier.name)
            self.bind_seconds = time.perf_counter() - began
        self.frame_times: list[float] = []

    @staticmethod
    def link(path: Path) -> "bpy.types.Object":
        positions, faces = load_obj(path)
        linked = bpy.data.objects.new(path.stem, bpy.data.meshes.new(path.stem))
        linked.data.from_pydata(positions.tolist(), [], faces)
        bpy.context.collection.objects.link(linked)
        return linked

    def posed_x(self, cage: np.ndarray) -> np.ndarray:
        self.cage.data.vertices.foreach_set("co", cage.astype(np.float32).ravel())
        self.cage.data.update()
        posed = self.model.evaluated_get(bpy.context.evaluated_depsgraph_get())
        self.frame_times.append(posed.modifiers[0].execution_time * 1e3)
        flat = np.empty(3 * len(posed.data.vertices), np.float32)
        posed.data.vertices.foreach_get("co", flat)
        return flat[::3]

    def weights(self) -> np.ndarray:
        """Moving one cage vertex by 1 moves each model vertex by its weight."""
        still = self.posed_x(self.rest)
        nudges = np.eye(len(self.rest))[:, :, None] * [1, 0, 0]
        return np.stack([self.posed_x(self.rest + nudge) - still for nudge in nudges], axis=1)


def main() -> None:
    model, cage = map(Path, sys.argv[1:3]) if len(sys.argv) > 1 else (MODEL, CAGE)
    with tempfile.TemporaryDirectory() as folder:
        binding = Path(folder) / "bench.cagebind"
        # Solvers differ on what a quad's weights are, but not on a triangle's.
        corners, faces = load_obj(cage)
        fans = [[face[0], *face[i : i + 2]] for face in faces for i in range(1, len(face) - 1)]
        cage = save_obj(Path(folder) / "cage.obj", corners, fans)

        def our_weights() -> np.ndarray:
            return np.loadtxt(io.StringIO(command("weights", binding)), delimiter=",")

        points = load_obj(model)[0]
        rows = np.random.default_rng(1).permutation(len(points))[:SAMPLES]
        coarse, reference = (harmonic_weights(corners, fans, points[rows], n) for n in (4, 6))
        doubt = np.percentile(np.abs(coarse - reference).max(axis=1), 95)
        print(f"A coarser reference differs by {doubt:.4f}.\n")

        def report(name: str, seconds: float, milliseconds: float, weights: np.ndarray) -> None:
            error = np.percentile(np.abs(weights[rows] - reference).max(axis=1), 95)
            print(f"| {name} | {seconds:.3f} s | {milliseconds:.3f} ms | {error:.4f} |")

        print("| | Bake | Frame | Error, 95th percentile |\n|---|---|---|---|")
        for quality in "draft", "standard", "high":
            seconds = bake_seconds(model, cage, binding, "--quality", quality)
            report(f"Ours, {quality}", seconds, frame_ms(model, binding)[0], our_weights())
        for precision in 5, 6:
            theirs = MeshDeform(model, cage, precision)
            weights = theirs.weights()
            report(f"Blender, precision {precision}", theirs.bind_seconds, statistics.median(theirs.frame_times), weights)


if __name__ == "__main__":
    main()
