"""The runner's skeleton and clips. Nothing here moves the ears or the tail, or squashes."""

from dataclasses import dataclass

import numpy as np
from runner_mesh import Array, Tracks, frame, length, unit

# The joints of each chain and then its tip, as (x, y, z, radius of the flesh). Left is +x.
SPINE = np.array([(0, .54, -.05, 0), (0, .7, -.06, 0), (0, .87, -.04, 0), (0, .96, -.02, 0),
                  (0, 1.03, 0, 0), (0, 1.4, 0, 0)])  # fmt: skip
TAIL = np.array([(0, .56, -.3, .085), (0, .52, -.45, .085), (0, .52, -.6, .125),
                 (0, .59, -.74, .155), (0, .72, -.83, .145), (0, .95, -.925, .034)])  # fmt: skip
EAR = np.linspace((0.125, 1.38, -0.01, 0), (0.32, 1.83, -0.13, 0), 4)
ARM = np.array([(.21, .87, -.01, .085), (.35, .83, -.01, .068), (.46, .79, .01, .058),
                (.52, .77, .02, .05)])  # fmt: skip
LEG = np.array([(.18, .49, -.04, .16), (.19, .29, .005, .115), (.185, .09, -.04, .074),
                (.2, 0, .19, 0)])  # fmt: skip
MIRROR = np.array([-1, 1, 1])

BONES: list[tuple[str, int, Array]] = []
INDEX: dict[str, int] = {}


def add_chain(names: str, parent: str, joints: Array, side: str = "") -> None:
    for name, joint in zip(names.split(), joints[:-1, :3], strict=True):
        INDEX[name + side] = len(BONES)
        BONES.append((name + side, INDEX.get(parent, -1), joint * (MIRROR if side == ".R" else 1)))
        parent = name + side


add_chain("Hips Spine Chest Neck Head", "", SPINE)
add_chain("Tail1 Tail2 Tail3 Tail4 Tail5", "Hips", TAIL)
for suffix in ".L", ".R":
    add_chain("Ear1 Ear2 Ear3", "Head", EAR, suffix)
    add_chain("UpperArm Forearm Hand", "Chest", ARM, suffix)
    add_chain("UpperLeg LowerLeg Foot", "Hips", LEG, suffix)


@dataclass
class Clip:
    """Each key starts with its phase, from 0 to 1. Angles are in degrees."""

    name: str
    seconds: float
    frames: int
    steps: int  # with two, the trunk's keys play twice and the right side lags by half
    twist: float
    sway: float
    trunk: list[tuple[float, ...]]  # rise, advance, lean, curl, nod
    foot: list[tuple[float, ...]]  # advance, clearance, toes down
    arm: list[tuple[float, ...]]  # swing forward, lower, elbow


# fmt: off
CLIPS = [
    Clip("Run", 0.6, 96, steps=2, twist=13, sway=4,
         trunk=[(0, -.02, .02, 10, 1, -4), (.2, -.055, .02, 12, 4, -1), (.5, .018, .03, 11, 0, -2),
                (.76, .068, .03, 9, -2, -5)],
         foot=[(0, .14, 0, 0), (1 / 8, -.07, 0, 0), (7 / 48, -.105, 0, 0), (1 / 6, -.14, .002, 3),
               (13 / 48, -.35, .004, 38), (.4, -.63, .14, 88), (.52, -.56, .07, 80),
               (.63, -.23, .035, 42), (.74, .12, .08, 4), (.87, .28, .19, -38),
               (.95, .21, .05, -20)],
         arm=[(.15, -5, 16, 52), (.4, 52, 8, 62), (.65, 0, 14, 58), (.9, -58, 18, 42)]),
    Clip("Idle", 3.0, 36, steps=1, twist=3, sway=1.5,
         trunk=[(0, -.006, 0, 0, -1, -2), (.25, -.02, 0, 1, 2, 1), (.5, -.006, 0, 0, -1, -3),
                (.75, -.02, 0, 1, 2, 0)],
         foot=[(0, 0, 0, 0)],
         arm=[(0, 8, 18, 26), (.25, 11, 21, 32), (.5, 8, 18, 26), (.75, 11, 21, 32)]),
    Clip("Jump", 1.4, 84, steps=1, twist=0, sway=0,
         trunk=[(0, -.006, 0, 0, -1, -2), (.06, -.006, 0, 0, -1, -2), (.22, -.12, -.04, 12, 10, 4),
                (.31, .07, 0, 2, -4, -10), (.39, .33, 0, -1, -5, -10), (.48, .44, 0, 0, 0, -5),
                (.57, .31, 0, 2, 2, 2), (9 / 14, -.025, 0, 4, 3, 3), (.7, -.125, -.04, 12, 10, 6),
                (.9, -.006, 0, 0, -1, -2)],
         foot=[(0, 0, 0, 0), (1 / 4, 0, 0, 0), (.28, 0, .003, 6), (.31, 0, .008, 30),
               (.39, -.12, .21, 50), (.48, -.02, .46, 25), (.57, .03, .34, 5),
               (9 / 14, 0, .004, 0), (.7, 0, 0, 0)],
         arm=[(0, 8, 18, 26), (.06, 8, 18, 26), (.22, -48, 20, 25), (.35, 35, -22, 25),
              (.5, 10, -32, 15), (.63, 10, -12, 20), (.73, 25, 12, 35), (.9, 8, 18, 26)]),
    Clip("Air", 0.8, 16, steps=1, twist=4, sway=2,
         trunk=[(0, 0, 0, 4, -3, -6), (.5, 0, 0, 6, -1, -4)],
         foot=[(0, .1, .1, 15), (.5, -.22, .09, 55)],
         arm=[(0, -5, -24, 20), (.5, 15, -14, 30)]),
]
# The phase, the trunk's twist, and the right arm's swing forward, lowering, elbow and wrist.
SWING: list[tuple[float, ...]] = [
    (0, 0, 0, 15, 40, 0), (.26, -38, -45, -18, 30, 15), (.36, -20, -25, -8, 15, 35),
    (.54, 42, 52, 6, 0, 58), (.7, 62, 66, 10, 18, 50),
]
# fmt: on


def sample(keys: list[tuple[float, ...]], phase: float) -> Array:
    """A looping cubic that never overshoots, so that a planted foot stays planted."""
    times = np.array([key[0] + lap for lap in (-1, 0, 1, 2) for key in keys])
    values = np.tile(keys, (4, 1))[:, 1:]
    i = int(np.searchsorted(times, phase % 1, "right")) - 1
    slopes = (np.diff(values, axis=0) / np.diff(times)[:, None])[i - 1 : i + 2]
    before, after = slopes[:2], slopes[1:]
    start, end = (before * abs(after) + abs(before) * after) / (abs(before) + abs(after) + 1e-12)
    span = times[i + 1] - times[i]
    t = (phase % 1 - times[i]) / span
    bow = (1 - t) * (start - slopes[1]) - t * (end - slopes[1])
    return np.asarray(values[i] + span * t * (slopes[1] + (1 - t) * bow))


def turn(x: float = 0, y: float = 0, z: float = 0) -> Array:
    """Degrees about z, then x, then y."""
    result = np.eye(3)
    for axis, angle in (1, np.radians(y)), (0, np.radians(x)), (2, np.radians(z)):
        cross = np.cross(np.eye(3), np.eye(3)[axis])
        result = result @ (np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)
    return result


def quaternion(rotation: Array) -> Array:
    """For less than half a turn."""
    skew = rotation - rotation.T
    return unit([skew[2, 1], skew[0, 2], skew[1, 0], 1 + np.trace(rotation)])


def leg_turns(hips: Array, origin: Array, foot: Array, sole: Array) -> list[Array]:
    """Two-bone IK for the left leg. The foot rolls over its toes, and rests on its lowest point."""
    hip, knee, ankle, toe = LEG[:, :3]
    advance, clearance, pitch = foot
    flat = turn(pitch)
    goal = toe + flat @ (ankle - toe) + (0, 0, advance)
    goal[1] = clearance - ((sole - ankle) @ flat[1]).min()
    reach = goal - origin - hips @ (hip - SPINE[0, :3])
    thigh, shin = length(knee - hip), length(ankle - knee)
    span = min(float(length(reach)), 0.998 * float(thigh + shin))
    along = (span**2 + thigh**2 - shin**2) / (2 * span)
    # Knees splay, to pass beside the belly.
    hinge, forward, down = frame(reach, np.cross(reach, (1, 0, -0.3)))
    bend = along * down + np.sqrt(thigh**2 - along**2) * forward
    upper = frame(bend, hinge).T @ frame(knee - hip, (1, 0, -0.1))
    lower = frame(span * down - bend, hinge).T @ frame(ankle - knee, (1, 0, -0.1))
    return [hips.T @ upper, upper.T @ lower, lower.T @ flat]


def pose(clip: Clip, phase: float, sole: Array) -> dict[tuple[int, str], Array]:
    rise, advance, lean, curl, nod = sample(clip.trunk, phase * clip.steps)
    twist = clip.twist * np.cos(2 * np.pi * (phase + 0.1))
    sway = clip.sway * np.cos(2 * np.pi * (phase - 0.15))
    origin = SPINE[0, :3] + (0.004 * sway, rise, advance)
    hips = turn(lean, -0.5 * twist, sway)
    spine, steady = turn(curl / 2, 0.7 * twist, -0.8 * sway), turn(nod, 0.15 * twist, -0.5 * sway)
    neck = turn(-0.4 * (lean + curl), -0.4 * twist)
    turns = {"Hips": hips, "Spine": spine, "Chest": spine, "Neck": neck}
    turns["Head"] = (hips @ spine @ spine @ neck).T @ steady
    for side, flip, lag in (".L", np.ones(3), 0), (".R", MIRROR, 1 / clip.steps):
        swing, lower, elbow = sample(clip.arm, phase + lag)
        arm = [turn(-0.7 * swing) @ turn(0, -0.4 * swing, -lower), turn(0, -elbow), turn(0, -10)]
        mirror = np.outer(flip, flip)
        leg = leg_turns(hips * mirror, origin * flip, sample(clip.foot, phase + lag), sole)
        for i, rotation in enumerate(arm + leg):
            turns[BONES[INDEX["UpperArm" + side] + i][0]] = rotation * mirror
    rotations = {(INDEX[name], "rotation"): quaternion(value) for name, value in turns.items()}
    return {(0, "translation"): origin} | rotations


def baked(clip: Clip, sole: Array) -> tuple[str, float, Tracks]:
    """`sole` is the points of the left foot, at rest."""
    poses = [pose(clip, i % clip.frames / clip.frames, sole) for i in range(clip.frames + 1)]
    return clip.name, clip.seconds, {key: np.array([p[key] for p in poses]) for key in poses[0]}


def swing() -> tuple[str, float, Tracks]:
    """A sweep of the right arm. It keys nothing below the spine, so it plays over any clip."""

    def turns(phase: float) -> dict[str, Array]:
        twist, forward, lower, elbow, wrist = sample(SWING, phase)
        return {
            "Spine": turn(0, twist / 2),
            "Chest": turn(0, twist / 2),
            "Neck": turn(0, -0.6 * twist),
            "UpperArm.R": turn(0, forward, lower),
            "Forearm.R": turn(0, elbow),
            "Hand.R": turn(0, 0, wrist),
        }

    poses = [turns(phase) for phase in np.linspace(0, 1, 34)]
    tracks = {
        (INDEX[name], "rotation"): np.array([quaternion(each[name]) for each in poses])
        for name in poses[0]
    }
    return "Swing", 0.55, tracks
