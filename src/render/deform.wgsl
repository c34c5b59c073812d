// The kernel of deform/kernel.rs, with one invocation for each vertex of each instance.
// weights.rs lays out `weights`, and batches.rs lays out `batch`.

const LANES = 16u;
const NONE = 0xffffffffu;

// A block's fields are rows of one word a lane, after a head of two words.
const BLOCK_HEAD = 2u;
const VERTEX = 0u;
const REST = 1u;
const WEIGHT_STEP = 4u;
const ALONG = 5u;
const ACROSS = 8u;
const SLOPE_STEP = 11u;
const MIRROR_SIGN = 12u;
const NORMAL_LENGTH = 13u;
const TANGENT = 14u;

// An entry is a control's index, then rows of half a word a lane.
const WEIGHTS = 1u;
const SLOPES_ALONG = 9u;
const SLOPES_ACROSS = 17u;

// As in deform/morphs.rs.
const HOLD_SIZE = 5u;
const DELTA_SIZE = 10u;
const FLAT = 1e-6;

// Sizes and offsets are in words.
struct Batch {
    block_count: u32,
    block_size: u32,
    entry_size: u32,
    control_count: u32,
    vertex_size: u32,
    normal_offset: u32,
    tangent_offset: u32,
    // In rows of `poses`.
    pose_size: u32,
    morph_starts: u32,
    morph_holds: u32,
    morph_deltas: u32,
    padding: u32,
    // For each instance: where its vertices start, whether it is mirrored, where its motion target
    // starts and whether it has morph weights. Then the displacement of each control, with 1.0 if
    // its shell alone is mirrored. Then its morph weights.
    poses: array<vec4<u32>>,
}

@group(0) @binding(0) var<storage, read> weights: array<u32>;
@group(0) @binding(1) var<storage, read> batch: Batch;
@group(0) @binding(2) var<storage, read_write> vertices: array<u32>;
// Bevy's morph targets: a position, a normal and a tangent for each vertex.
@group(0) @binding(3) var<storage, read_write> motion: array<array<vec4<f32>, 3>>;

fn scalar(rows: u32, row: u32) -> f32 {
    return bitcast<f32>(weights[rows + row * LANES]);
}

fn vector(rows: u32, row: u32) -> vec3<f32> {
    return vec3(scalar(rows, row), scalar(rows, row + 1u), scalar(rows, row + 2u));
}

fn short(row: u32, lane: u32) -> f32 {
    let word = bitcast<i32>(weights[row + lane / 2u]);
    return f32((word << (16u - 16u * (lane % 2u))) >> 16u);
}

// Never zero, so that a collapsed surface gives no NaN.
fn safe_length(v: vec3<f32>) -> f32 {
    return sqrt(dot(v, v) + 1.2e-38);
}

fn store(at: u32, value: vec3<f32>) {
    let words = bitcast<vec3<u32>>(value);
    vertices[at] = words.x;
    vertices[at + 1u] = words.y;
    vertices[at + 2u] = words.z;
}

fn words(at: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(vec3(weights[at], weights[at + 1u], weights[at + 2u]));
}

struct Vertex {
    position: vec3<f32>,
    normal: vec3<f32>,
    tangent: vec3<f32>,
}

// `Morphs::add` of deform/morphs.rs.
fn morphed(posed: Vertex, index: u32, pose: u32) -> Vertex {
    let starts = batch.morph_starts + 2u * index;
    var shift = Vertex();
    for (var delta = weights[starts + 1u]; delta < weights[starts + 3u]; delta++) {
        let at = batch.morph_deltas + delta * DELTA_SIZE;
        let row = batch.poses[pose + 1u + batch.control_count + weights[at] / 4u];
        let weight = bitcast<f32>(row[weights[at] % 4u]);
        shift.position += words(at + 1u) * weight;
        shift.normal += words(at + 4u) * weight;
        shift.tangent += words(at + 7u) * weight;
    }
    var map = mat3x3(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0);
    for (var hold = weights[starts]; hold < weights[starts + 2u]; hold++) {
        let at = batch.morph_holds + hold * HOLD_SIZE;
        let offset = bitcast<vec3<f32>>(batch.poses[pose + 1u + weights[at]].xyz);
        let slope = words(at + 2u);
        map += mat3x3(offset * slope.x, offset * slope.y, offset * slope.z);
    }
    var out = posed;
    out.position += map * shift.position;
    let volume = determinant(map);
    if abs(volume) >= FLAT {
        // The inverse, transposed.
        let dual = mat3x3(cross(map[1], map[2]), cross(map[2], map[0]), cross(map[0], map[1])) * (1.0 / volume);
        out.normal += dual * shift.normal * (length(posed.normal * map) / safe_length(posed.normal));
        out.tangent += map * shift.tangent * (length(posed.tangent * dual) / safe_length(posed.tangent));
    }
    return out;
}

@compute @workgroup_size(64)
fn deform(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x / LANES >= batch.block_count {
        return;
    }
    let block = id.x / LANES * batch.block_size;
    let lane = id.x % LANES;
    let rows = block + BLOCK_HEAD + lane;
    let index = weights[rows + VERTEX * LANES];
    if index == NONE {
        return;
    }
    let pose = id.y * batch.pose_size;
    let instance = batch.poses[pose];
    let has_directions = batch.normal_offset != NONE || batch.tangent_offset != NONE;

    var moved = vec3(0.0);
    var along = vec3(0.0);
    var across = vec3(0.0);
    var mirrored = 0.0;
    let end = weights[block + 1u];
    for (var entry = weights[block]; entry < end; entry += batch.entry_size) {
        let control = bitcast<vec4<f32>>(batch.poses[pose + 1u + weights[entry]]);
        let offset = control.xyz;
        let weight = short(entry + WEIGHTS, lane);
        moved += offset * weight;
        mirrored += control.w * weight;
        if has_directions {
            along += offset * short(entry + SLOPES_ALONG, lane);
            across += offset * short(entry + SLOPES_ACROSS, lane);
        }
    }
    var out = Vertex();
    out.position = vector(rows, REST) + moved * scalar(rows, WEIGHT_STEP);
    var handedness = 0.0;
    if has_directions {
        along = vector(rows, ALONG) + along * scalar(rows, SLOPE_STEP);
        across = vector(rows, ACROSS) + across * scalar(rows, SLOPE_STEP);
        let in_mirrored_shell = mirrored * scalar(rows, WEIGHT_STEP) > 0.5;
        let flip = select(select(1.0, -1.0, in_mirrored_shell), scalar(rows, MIRROR_SIGN), instance.y != 0u);
        var up = cross(along, across);
        up *= flip / safe_length(up);
        let parts = vector(rows, TANGENT);
        out.normal = up * scalar(rows, NORMAL_LENGTH);
        out.tangent = along * (parts.x / safe_length(along)) + up * parts.y;
        handedness = parts.z * flip;
    }
    if instance.w != 0u {
        out = morphed(out, index, pose);
    }

    let at = instance.x + index * batch.vertex_size;
    if instance.z != NONE {
        let before = bitcast<vec3<f32>>(vec3(vertices[at], vertices[at + 1u], vertices[at + 2u]));
        motion[instance.z + index][0] = vec4(before - out.position, 0.0);
    }
    store(at, out.position);
    if batch.normal_offset != NONE {
        store(at + batch.normal_offset, out.normal);
    }
    if batch.tangent_offset != NONE {
        store(at + batch.tangent_offset, out.tangent);
        vertices[at + batch.tangent_offset + 3u] = bitcast<u32>(handedness);
    }
}
