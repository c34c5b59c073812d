// field/warp.rs and field/posed.rs, with one invocation for each vertex of one instance.
// It moves the vertices that deform.wgsl has just written. warps/mod.rs lays out `job`.

const NONE = 0xffffffffu;

// Sizes and offsets are in words.
struct Job {
    to_grid: mat4x4<f32>,
    core: vec3<u32>,
    vertex_count: u32,
    layers: vec3<u32>,
    first_vertex: u32,
    strides: vec3<u32>,
    first_motion: u32,
    vertex_size: u32,
    normal_offset: u32,
    tangent_offset: u32,
    joints_offset: u32,
    weights_offset: u32,
    joint_count: u32,
    has_mask: u32,
    // These two are in rows of `field`.
    first_split: u32,
    first_ramp: u32,
    strength: f32,
    fade_start: f32,
    fade_end: f32,
    // Four rows for each joint, and then the mask.
    rows: array<vec4<f32>>,
}

// Four rows for each node, then half a row for each node's split, then the ramps.
@group(0) @binding(0) var<storage, read> field: array<vec4<u32>>;
@group(0) @binding(1) var<storage, read> job: Job;
@group(0) @binding(2) var<storage, read_write> vertices: array<u32>;
@group(0) @binding(3) var<storage, read_write> motion: array<array<vec4<f32>, 3>>;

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
            let first = 4u * joint;
            let weight = bitcast<f32>(vertices[at + job.weights_offset + part]);
            skin += mat4x4(job.rows[first], job.rows[first + 1u], job.rows[first + 2u], job.rows[first + 3u]) * weight;
        }
    }
    return skin;
}

@compute @workgroup_size(64)
fn warp(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= job.vertex_count {
        return;
    }
    let at = job.first_vertex + id.x * job.vertex_size;
    let before = load(at);
    let placement = to_grid(at);
    let into = linear_part(placement);
    let volume = determinant(into);
    var point = (placement * vec4(before, 1.0)).xyz;
    point.z = select(point.z, 0.0, job.core.z == 0u);

    let core = vec3<f32>(job.core);
    let beyond = 1.0 + max(max(-point, point - core), vec3(0.0));
    if !all(beyond < vec3<f32>(vec3(1u) << max(job.layers, vec3(1u)))) || abs(volume) < 1e-36 {
        return;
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
    if t >= 1.0 {
        return;
    }
    var strength = job.strength;
    if job.has_mask != 0u {
        strength *= job.rows[4u * job.joint_count + id.x / 4u][id.x % 4u];
    }
    let fade = strength * (1.0 - t * t * (3.0 - 2.0 * t));
    let fall = values.xyz * (strength * -6.0 * t * (1.0 - t) / width);
    let map = mat3x3(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0) + linear_part(sum) * fade
        + mat3x3(fall * sum[0].w, fall * sum[1].w, fall * sum[2].w);

    let back = transpose(cofactors(into)) * (1.0 / volume);
    let moved = back * (values.xyz * fade);
    store(at, before + moved);
    if job.first_motion != NONE {
        motion[job.first_motion + id.x][0] -= vec4(moved, 0.0);
    }
    let near = back * map * into;
    if job.normal_offset != NONE {
        turn(at + job.normal_offset, cofactors(near));
    }
    if job.tangent_offset != NONE {
        turn(at + job.tangent_offset, near);
    }
}
