// The kernel of deform/kernel.rs, with one invocation for each vertex of each instance.
// weights.rs lays out `weights`, and poses.rs lays out each instance's record in `rows`.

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

const MIRRORED = 1u;
const MORPHED = 2u;

// Sizes and offsets are in words.
struct Mesh {
    block_count: u32,
    block_size: u32,
    entry_size: u32,
    control_count: u32,
    vertex_size: u32,
    normal_offset: u32,
    tangent_offset: u32,
    first_weight: u32,
    morph_starts: u32,
    morph_holds: u32,
    morph_deltas: u32,
    flags: u32,
}

var<private> mesh: Mesh;

@group(0) @binding(0) var<storage, read> all_weights: array<u32>;
// First a head for each instance: where its vertices, its motion target, its record and its mask start.
// A record here is a `Mesh`, then the displacement of each control, with 1.0 if its shell alone is
// mirrored, and then the morph weights.
@group(0) @binding(1) var<storage, read> rows: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read_write> vertices: array<u32>;
// Bevy's morph targets: a position, a normal and a tangent for each vertex.
@group(0) @binding(3) var<storage, read_write> motion: array<array<vec4<f32>, 3>>;

fn read_mesh(record: u32) -> Mesh {
    let a = rows[record];
    let b = rows[record + 1u];
    let c = rows[record + 2u];
    return Mesh(a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w, c.x, c.y, c.z, c.w);
}

fn word(at: u32) -> u32 {
    return all_weights[mesh.first_weight + at];
}

fn scalar(lanes: u32, row: u32) -> f32 {
    return bitcast<f32>(word(lanes + row * LANES));
}

fn vector(lanes: u32, row: u32) -> vec3<f32> {
    return vec3(scalar(lanes, row), scalar(lanes, row + 1u), scalar(lanes, row + 2u));
}

fn short(row: u32, lane: u32) -> f32 {
    let pair = bitcast<i32>(word(row + lane / 2u));
    return f32((pair << (16u - 16u * (lane % 2u))) >> 16u);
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
    return bitcast<vec3<f32>>(vec3(word(at), word(at + 1u), word(at + 2u)));
}

struct Vertex {
    position: vec3<f32>,
    normal: vec3<f32>,
    tangent: vec3<f32>,
}

// `Morphs::add` of deform/morphs.rs.
fn morphed(posed: Vertex, index: u32, pose: u32) -> Vertex {
    let starts = mesh.morph_starts + 2u * index;
    var shift = Vertex();
    for (var delta = word(starts + 1u); delta < word(starts + 3u); delta++) {
        let at = mesh.morph_deltas + delta * DELTA_SIZE;
        let row = rows[pose + mesh.control_count + word(at) / 4u];
        let weight = bitcast<f32>(row[word(at) % 4u]);
        shift.position += words(at + 1u) * weight;
        shift.normal += words(at + 4u) * weight;
        shift.tangent += words(at + 7u) * weight;
    }
    var map = mat3x3(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0);
    for (var hold = word(starts); hold < word(starts + 2u); hold++) {
        let at = mesh.morph_holds + hold * HOLD_SIZE;
        let offset = bitcast<vec3<f32>>(rows[pose + word(at)].xyz);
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
    let head = rows[id.y];
    mesh = read_mesh(head.z);
    if id.x / LANES >= mesh.block_count {
        return;
    }
    let block = id.x / LANES * mesh.block_size;
    let lane = id.x % LANES;
    let lanes = block + BLOCK_HEAD + lane;
    let index = word(lanes + VERTEX * LANES);
    if index == NONE {
        return;
    }
    let pose = head.z + 3u;
    let has_directions = mesh.normal_offset != NONE || mesh.tangent_offset != NONE;

    var moved = vec3(0.0);
    var along = vec3(0.0);
    var across = vec3(0.0);
    var mirrored = 0.0;
    let end = word(block + 1u);
    for (var entry = word(block); entry < end; entry += mesh.entry_size) {
        let control = bitcast<vec4<f32>>(rows[pose + word(entry)]);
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
    out.position = vector(lanes, REST) + moved * scalar(lanes, WEIGHT_STEP);
    var handedness = 0.0;
    if has_directions {
        along = vector(lanes, ALONG) + along * scalar(lanes, SLOPE_STEP);
        across = vector(lanes, ACROSS) + across * scalar(lanes, SLOPE_STEP);
        let in_mirrored_shell = mirrored * scalar(lanes, WEIGHT_STEP) > 0.5;
        let flip = select(select(1.0, -1.0, in_mirrored_shell), scalar(lanes, MIRROR_SIGN), (mesh.flags & MIRRORED) != 0u);
        var up = cross(along, across);
        up *= flip / safe_length(up);
        let parts = vector(lanes, TANGENT);
        out.normal = up * scalar(lanes, NORMAL_LENGTH);
        out.tangent = along * (parts.x / safe_length(along)) + up * parts.y;
        handedness = parts.z * flip;
    }
    if (mesh.flags & MORPHED) != 0u {
        out = morphed(out, index, pose);
    }

    let at = head.x + index * mesh.vertex_size;
    if head.y != NONE {
        let before = bitcast<vec3<f32>>(vec3(vertices[at], vertices[at + 1u], vertices[at + 2u]));
        motion[head.y + index][0] = vec4(before - out.position, 0.0);
    }
    store(at, out.position);
    if mesh.normal_offset != NONE {
        store(at + mesh.normal_offset, out.normal);
    }
    if mesh.tangent_offset != NONE {
        store(at + mesh.tangent_offset, out.tangent);
        vertices[at + mesh.tangent_offset + 3u] = bitcast<u32>(handedness);
    }
}
