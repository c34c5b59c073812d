// field/warp.rs, field/posed.rs and field/shapes.rs, with one invocation for each vertex of each instance.
// It moves the vertices that deform.wgsl has just written. warps/mod.rs lays out each record in `rows`.

const NONE = 0xffffffffu;
const IDENTITY = mat3x3<f32>(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0);

// Sizes and offsets are in words.
struct Job {
    to_grid: mat4x4<f32>,
    core: vec3<u32>,
    vertex_count: u32,
    layers: vec3<u32>,
    // These two are in rows of `field`, or NONE for a `ShapeMap`.
    first_split: u32,
    strides: vec3<u32>,
    first_ramp: u32,
    vertex_size: u32,
    normal_offset: u32,
    tangent_offset: u32,
    joint_count: u32,
    joints_offset: u32,
    weights_offset: u32,
    strength: f32,
    fade_start: f32,
    fade_end: f32,
    // In `rows`: four for each joint, and then those of a `ShapeMap`.
    first_joint: u32,
}

var<private> job: Job;

// Four rows for each node, then half a row for each node's split, then the ramps.
@group(0) @binding(0) var<storage, read> field: array<vec4<u32>>;
// As in deform.wgsl.
@group(0) @binding(1) var<storage, read> rows: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read_write> vertices: array<u32>;
@group(0) @binding(3) var<storage, read_write> motion: array<array<vec4<f32>, 3>>;

fn floats(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(rows[at]);
}

fn columns(at: u32) -> mat4x4<f32> {
    return mat4x4(floats(at), floats(at + 1u), floats(at + 2u), floats(at + 3u));
}

fn read_job(record: u32) -> Job {
    let core = rows[record + 4u];
    let layers = rows[record + 5u];
    let strides = rows[record + 6u];
    let sizes = rows[record + 7u];
    let skin = rows[record + 8u];
    let fade = floats(record + 9u);
    return Job(
        columns(record), core.xyz, core.w, layers.xyz, layers.w, strides.xyz, strides.w,
        sizes.x, sizes.y, sizes.z, sizes.w, skin.x, skin.y, fade.x, fade.y, fade.z, record + 10u,
    );
}

fn first_shape() -> u32 {
    return job.first_joint + 4u * job.joint_count;
}

fn load(at: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(vec3(vertices[at], vertices[at + 1u], vertices[at + 2u]));
}

fn store(at: u32, value: vec3<f32>) {
    for (var part = 0u; part < 3u; part++) {
        vertices[at + part] = bitcast<u32>(value[part]);
    }
}

fn turn(at: u32, map: mat3x3<f32>) {
    let before = load(at);
    let after = map * before;
    if dot(after, after) > 0.0 {
        store(at, after * (length(before) / length(after)));
    }
}

fn row(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(field[at]);
}

fn slot(number: u32) -> mat4x4<f32> {
    return mat4x4(row(4u * number), row(4u * number + 1u), row(4u * number + 2u), row(4u * number + 3u));
}

fn node_for(node: u32, point: vec3<f32>) -> mat4x4<f32> {
    let pair = field[job.first_split + node / 2u];
    let split = select(pair.xy, pair.zw, node % 2u == 1u);
    var seen = slot(node);
    var ramp = job.first_ramp + split.y;
    for (var limb = 0u; limb < (split.x >> 24u); limb++) {
        var share = 1.0;
        for (var before = 0u; before <= limb; before++) {
            share *= saturate(dot(row(ramp), vec4(point, 1.0)));
            ramp++;
        }
        seen = seen * (1.0 - share) + slot((split.x & 0xffffffu) + limb) * share;
    }
    return seen;
}

fn linear_part(map: mat4x4<f32>) -> mat3x3<f32> {
    return mat3x3(map[0].xyz, map[1].xyz, map[2].xyz);
}

fn cofactors(map: mat3x3<f32>) -> mat3x3<f32> {
    return mat3x3(cross(map[1], map[2]), cross(map[2], map[0]), cross(map[0], map[1]));
}

fn to_grid(at: u32) -> mat4x4<f32> {
    if job.joint_count == 0u {
        return job.to_grid;
    }
    var skin = mat4x4<f32>();
    for (var part = 0u; part < 4u; part++) {
        let joint = (vertices[at + job.joints_offset + part / 2u] >> (16u * (part % 2u))) & 0xffffu;
        if joint < job.joint_count {
            let weight = bitcast<f32>(vertices[at + job.weights_offset + part]);
            skin += columns(job.first_joint + 4u * joint) * weight;
        }
    }
    return skin;
}

struct Movement {
    is_any: bool,
    moved: vec3<f32>,
    slopes: mat3x3<f32>,
}

fn by_field(in_grid: vec3<f32>) -> Movement {
    let point = vec3(in_grid.xy, select(in_grid.z, 0.0, job.core.z == 0u));
    let core = vec3<f32>(job.core);
    let beyond = 1.0 + max(max(-point, point - core), vec3(0.0));
    if !all(beyond < vec3<f32>(vec3(1u) << max(job.layers, vec3(1u)))) {
        return Movement();
    }
    let layer = firstLeadingBit(vec3<u32>(beyond));
    let outward = beyond / vec3<f32>(vec3(1u) << layer) - 1.0;
    let is_below = point < vec3(0.0);
    let is_above = point >= core;
    let share = select(select(fract(point), outward, is_above), 1.0 - outward, is_below);
    let above = job.layers + select(vec3<u32>(max(point, vec3(0.0))), job.core + layer, is_above);
    let cell = dot(select(above, job.layers - 1u - layer, is_below), job.strides);

    var sum = mat4x4<f32>();
    for (var corner = 0u; corner < 8u; corner++) {
        let bits = vec3(corner, corner >> 1u, corner >> 2u) & vec3(1u);
        let parts = select(1.0 - share, share, bits == vec3(1u));
        sum += node_for(cell + dot(bits, job.strides), point) * (parts.x * parts.y * parts.z);
    }
    let values = sum * vec4(point / 2.0, 1.0);
    let width = job.fade_end - job.fade_start;
    let t = saturate((values.w - job.fade_start) / width);
    let fade = 1.0 - t * t * (3.0 - 2.0 * t);
    let fall = values.xyz * (-6.0 * t * (1.0 - t) / width);
    let slopes = linear_part(sum) * fade + mat3x3(fall * sum[0].w, fall * sum[1].w, fall * sum[2].w);
    return Movement(t < 1.0, values.xyz * fade, slopes);
}

// A spine's rows, and where a point is along it and across it.
struct Spine {
    pivot: vec3<f32>,
    amount: f32,
    axis: vec3<f32>,
    span: f32,
    side: vec3<f32>,
    radius: f32,
    across: vec3<f32>,
    height: f32,
}

fn spine(number: u32, point: vec3<f32>) -> Spine {
    let pivot = floats(first_shape() + 3u * number);
    let axis = floats(first_shape() + 3u * number + 1u);
    let side = floats(first_shape() + 3u * number + 2u);
    let height = dot(axis.xyz, point - pivot.xyz);
    let across = point - pivot.xyz - axis.xyz * height;
    return Spine(pivot.xyz, pivot.w, axis.xyz, axis.w, side.xyz, side.w, across, height);
}

fn rotated(vector: vec3<f32>, axis: vec3<f32>, angle: f32) -> vec3<f32> {
    return mix(axis * dot(axis, vector), vector, cos(angle)) + cross(axis, vector) * sin(angle);
}

fn squash() -> mat4x4<f32> {
    return columns(first_shape() + 9u);
}

fn shaped(start: vec3<f32>) -> vec3<f32> {
    var point = start;
    let taper = spine(0u, point);
    if taper.amount != 0.0 {
        point -= taper.across * (taper.amount * taper.height / taper.span);
    }
    let twist = spine(1u, point);
    if twist.amount != 0.0 {
        let share = select(1.0 - length(twist.across) / twist.radius, twist.height / twist.span, twist.span > 0.0);
        point += rotated(twist.across, twist.axis, twist.amount * share) - twist.across;
    }
    let bend = spine(2u, point);
    if bend.amount != 0.0 {
        let angle = bend.amount * bend.height / bend.span / 2.0;
        // A GPU's sine is too coarse to divide by a small angle.
        let square = angle * angle;
        let chord = bend.height * select(sin(angle) / angle, 1.0 - square / 6.0 + square * square / 120.0, square < 0.1);
        point = bend.pivot + (bend.axis * cos(angle) + bend.side * sin(angle)) * chord
            + rotated(bend.across, cross(bend.axis, bend.side), 2.0 * angle);
    }
    return (squash() * vec4(point, 1.0)).xyz;
}

fn by_shapes(point: vec3<f32>) -> Movement {
    let after = shaped(point);
    let apart = floats(first_shape() + 13u).x;
    var map = linear_part(squash());
    if apart > 0.0 {
        map = mat3x3(
            shaped(point + IDENTITY[0] * apart) - after,
            shaped(point + IDENTITY[1] * apart) - after,
            shaped(point + IDENTITY[2] * apart) - after,
        ) * (1.0 / apart);
    }
    return Movement(true, after - point, map - IDENTITY);
}

@compute @workgroup_size(64)
fn warp(@builtin(global_invocation_id) id: vec3<u32>) {
    let head = rows[id.y];
    job = read_job(head.z);
    if id.x >= job.vertex_count {
        return;
    }
    let at = head.x + id.x * job.vertex_size;
    let before = load(at);
    let placement = to_grid(at);
    let into = linear_part(placement);
    let volume = determinant(into);
    let point = (placement * vec4(before, 1.0)).xyz;
    var movement: Movement;
    if job.first_split == NONE {
        movement = by_shapes(point);
    } else {
        movement = by_field(point);
    }
    if !movement.is_any || abs(volume) < 1e-36 {
        return;
    }
    var strength = job.strength;
    if head.w != NONE {
        strength *= floats(head.w + id.x / 4u)[id.x % 4u];
    }

    let back = transpose(cofactors(into)) * (1.0 / volume);
    let moved = back * (movement.moved * strength);
    store(at, before + moved);
    if head.y != NONE {
        motion[head.y + id.x][0] -= vec4(moved, 0.0);
    }
    let near = back * (IDENTITY + movement.slopes * strength) * into;
    if job.normal_offset != NONE {
        turn(at + job.normal_offset, cofactors(near));
    }
    if job.tangent_offset != NONE {
        turn(at + job.tangent_offset, near);
    }
}
