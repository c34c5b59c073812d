// Copies the attributes that the CPU has deformed into Bevy's interleaved vertices, with one invocation
// for each vertex of each instance. upload/mod.rs lays out each instance's record in `rows`.

const NONE = 0xffffffffu;

@group(0) @binding(0) var<storage, read> staged: array<u32>;
// As in deform.wgsl.
@group(0) @binding(1) var<storage, read> rows: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read_write> vertices: array<u32>;
@group(0) @binding(3) var<storage, read_write> motion: array<array<vec4<f32>, 3>>;

fn position(at: u32) -> vec3<f32> {
    return bitcast<vec3<f32>>(vec3(vertices[at], vertices[at + 1u], vertices[at + 2u]));
}

@compute @workgroup_size(64)
fn scatter(@builtin(global_invocation_id) id: vec3<u32>) {
    let head = rows[id.y];
    // The number of vertices, the words in each, and the number of attributes.
    let mesh = rows[head.z];
    if id.x >= mesh.x {
        return;
    }
    let at = head.x + id.x * mesh.y;
    let before = position(at);
    for (var number = 1u; number <= mesh.z; number++) {
        // Where it starts in `staged` and in a vertex, and its size.
        let field = rows[head.z + number];
        for (var word = 0u; word < field.z; word++) {
            vertices[at + field.y + word] = staged[field.x + id.x * field.z + word];
        }
    }
    if head.y != NONE {
        motion[head.y + id.x][0] = vec4(before - position(at), 0.0);
    }
}
