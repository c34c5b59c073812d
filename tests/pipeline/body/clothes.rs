//! Clothes from other files, and hard parts.

use bevy::mesh::skinning::SkinnedMesh;

use super::*;

pub const SHIRT: &[u8] = include_bytes!("../../../assets/clothes/shirt.glb");
const SHORTS: &[u8] = include_bytes!("../../../assets/clothes/shorts.glb");
const SKIRT: &[u8] = include_bytes!("../../../assets/clothes/skirt.glb");
const HELMET: &[u8] = include_bytes!("../../../assets/clothes/helmet.glb");

impl Twins {
    /// Puts a garment on both copies.
    pub(super) fn dress(&mut self, file: &[u8]) -> [Entity; 2] {
        let name = format!("{}.glb", file.len());
        self.project.write(&name, file);
        let whole = self.app.load::<Gltf>(&name);
        self.app.run_until(|app| app.assets().contains(&whole));
        let worn = [self.plain, self.soft]
            .map(|wearer| self.app.spawn_scene(&name, (Garment, ChildOf(wearer))));
        self.app.wait_until_bound(self.soft);
        worn
    }

    /// For each of some vertices of the body, whether cloth is within `reach` along its normal.
    fn meet_cloth(
        &mut self,
        wearer: Entity,
        garment: Entity,
        vertices: &[usize],
        reach: f32,
    ) -> Vec<bool> {
        let world = self.app.world();
        let body = drawn::meshes_below(world, wearer)[0];
        let points = drawn::vertices(world, body);
        let mut normals = vec![Vec3::ZERO; points.len()];
        for [a, b, c] in drawn::triangles(world, body) {
            [a, b, c].into_iter().for_each(|corner| {
                normals[corner] += (points[b] - points[a]).cross(points[c] - points[a])
            });
        }
        let cloth = drawn::surface(world, garment);
        let triangles = drawn::triangles(world, garment);
        let meets = |&vertex: &usize| {
            let step = normals[vertex].normalize() * reach * self.size;
            triangles.iter().any(|&[a, b, c]| {
                let [a, b, c] = [
                    cloth[a] - points[vertex],
                    cloth[b] - points[vertex],
                    cloth[c] - points[vertex],
                ];
                let sides = Vec3::new(
                    b.cross(c).dot(step),
                    c.cross(a).dot(step),
                    a.cross(b).dot(step),
                );
                (sides.min_element() >= 0.0 || sides.max_element() <= 0.0)
                    && (0.0..1.0).contains(&(a.dot(b.cross(c)) / sides.element_sum()))
            })
        };
        vertices.iter().map(meets).collect()
    }
}

#[test]
fn a_garment_moves_with_its_wearers_joints_and_needs_no_shape() {
    let mut twins = Twins::of_file(RUNNER, quick_cage()).playing(RUN);
    twins.swing(0.2, Twins::step);
    let [worn, _] = twins.dress(SHIRT);
    let [body, shirt] = [
        drawn::meshes_below(twins.app.world(), twins.plain)[0],
        twins.below(worn, |_: &SkinnedMesh| true),
    ];
    let joints = twins.app.get::<SkinnedMesh>(body).joints.clone();
    assert!(
        twins
            .app
            .get::<SkinnedMesh>(shirt)
            .joints
            .iter()
            .all(|joint| joints.contains(joint))
    );
}

#[test]
fn nothing_that_was_covered_shows_at_any_sliders_end() {
    for file in [SHIRT, SHORTS, SKIRT] {
        let mut twins = runner(BodyShape::default().with_fat(0.5));
        let worn = twins.dress(file);
        let body = drawn::meshes_below(twins.app.world(), twins.plain)[0];
        let count = twins.app.mesh(body).count_vertices();
        let all = Vec::from_iter(0..count);
        let is_covered = twins.meet_cloth(twins.plain, worn[0], &all, 0.06);
        let covered = Vec::from_iter(
            all.iter()
                .zip(is_covered)
                .filter(|pair| pair.1)
                .map(|pair| *pair.0),
        );
        assert!(covered.len() > 40);

        let plain = BodyShape::default;
        let ends = [
            plain().with_fat(1.0),
            plain().with_fat(-1.0),
            plain().with_girth("Leg", 1.5),
            plain().with_girth("Spine", 1.5),
            plain().with_girth("Hips", 0.7),
            plain().with_length("Leg", 1.4).with_length("Spine", 0.7),
            plain().with_girth("Arm", 1.5).with_length("Arm", 0.7),
        ];
        for shape in ends {
            twins.reshape(shape.clone());
            let world = twins.app.world();
            let cloth = drawn::surface(world, worn[1]);

            let rest = drawn::surface(world, worn[0]);
            let edges = drawn::triangles(world, worn[0])
                .into_iter()
                .filter(|&[a, b, _]| rest[a].distance(rest[b]) > 0.005 * twins.size);
            let stretch = quantile(
                edges.map(|[a, b, _]| cloth[a].distance(cloth[b]) / rest[a].distance(rest[b])),
                0.99,
            );
            assert!(stretch < 2.3, "{shape:?} tears it by {stretch}");

            let [over, under] =
                [0.3, -0.04].map(|reach| twins.meet_cloth(twins.soft, worn[1], &covered, reach));
            let through = over
                .iter()
                .zip(under)
                .filter(|&(over, under)| !over && under)
                .count();
            let bare = over.iter().filter(|&over| !over).count();
            assert!(
                through * 200 <= covered.len(),
                "{shape:?}: {through} of {} show",
                covered.len()
            );
            // A few look out past a hem, now that they face another way.
            assert!(bare * 5 < covered.len());
        }
    }
}

#[test]
fn a_garment_that_copies_a_refitted_skin_is_shaped_once() {
    let mut twins = runner(BodyShape::random(3).with_length("Leg", 1.3)).playing(RUN);
    twins.swing(0.2, Twins::step);
    let body = twins.below(twins.soft, |_: &SkinnedMesh| true);
    let source = twins.app.get::<DeformedMesh>(body).source().clone();
    let mesh = twins.app.assets().get(&source).unwrap().clone();
    let puffed = positions_of(&mesh)
        .into_iter()
        .zip(normals_of(&mesh))
        .map(|(at, normal)| at + 0.004 * twins.size * normal);
    let suit = Mesh3d(
        twins
            .app
            .add(mesh.with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, Vec::from_iter(puffed))),
    );
    let skin = twins.app.get::<SkinnedMesh>(body).clone();
    let before = drawn::vertices(twins.app.world(), body);
    twins.app.set_frame_time(0.0);
    let suit = twins.app.spawn((suit, skin, ChildOf(twins.soft)));
    twins.app.wait_until_bound(twins.soft);
    let [body, suit] = [body, suit].map(|mesh| drawn::vertices(twins.app.world(), mesh));
    assert_close(&body, &before, 1e-3 * twins.size);
    assert!(quantile(body.iter().zip(suit).map(|(a, b)| a.distance(b)), 0.99) < 0.012 * twins.size);
}

#[test]
fn helmets_buckles_and_props_grow_evenly_unless_they_are_told_to_be_soft() {
    let mut twins = runner(BodyShape::default());
    twins.dress(HELMET);
    twins.dress(SHORTS);
    let blade = twins.app.add::<Mesh>(Cuboid::new(0.04, 0.04, 0.6));
    for hand in twins.bones("Hand.L") {
        twins.app.spawn((
            Name::new("Stick"),
            Mesh3d(blade.clone()),
            Transform::from_xyz(0.0, 0.0, 0.25),
            ChildOf(hand),
        ));
    }
    let shape = BodyShape::default()
        .with_girth("Head", 1.4)
        .with_girth("Hips", 1.5)
        .with_length("Arm", 1.5)
        .with_length("Hand", 1.5);
    let of_part = |twins: &mut Twins, name: &str| {
        let [rest, now] = twins
            .bones(name)
            .map(|part| drawn::surface(twins.app.world(), part));
        unevenness(&rest, &now)
    };
    twins.reshape(shape.clone());
    twins.app.wait_until_bound(twins.soft);
    for (name, scales) in [
        ("Helmet", 1.35..1.45),
        ("Buckle", 1.0..1.55),
        ("Stick", 0.99..1.01),
    ] {
        let (unevenness, scale) = of_part(&mut twins, name);
        assert!(
            unevenness < 0.002 && scales.contains(&scale),
            "{name}: {unevenness}, {scale}"
        );
    }
    let [plain, shaped] = twins.distances("Hand.L", "Stick");
    assert!((shaped - plain).abs() < 0.02 * twins.size);

    twins.reshape(shape.with_soft("helmet"));
    twins.app.wait_until_bound(twins.soft);
    assert!(of_part(&mut twins, "Helmet").0 > 0.1);
}

#[test]
fn a_garment_has_the_shape_in_its_first_frame() {
    let mut twins = runner(BodyShape::default().with_girth("*", 1.5));
    twins.project.write("shirt.glb", SHIRT);
    let shirt = twins
        .app
        .spawn_scene("shirt.glb", (Garment, ChildOf(twins.soft)));
    let first = drawn::surface(twins.app.world(), shirt);
    twins.app.wait_until_bound(twins.soft);
    assert_close(
        &first,
        &drawn::surface(twins.app.world(), shirt),
        0.03 * twins.size,
    );
}

#[test]
fn clothes_keep_their_shape_when_their_file_is_loaded_again() {
    let mut twins = runner(BodyShape::default().with_girth("UpperLeg", 1.8));
    let [_, skirt] = twins.dress(SKIRT);
    twins.step();
    let shaped = drawn::surface(twins.app.world(), skirt);
    let mesh = drawn::meshes_below(twins.app.world(), skirt)[0];
    let source = twins.app.get::<DeformedMesh>(mesh).source().id();
    let same = twins.app.assets::<Mesh>().get(source).unwrap().clone();
    twins.app.assets().insert(source, same).unwrap();
    for _ in 0..4 {
        twins.step();
        assert_close(&drawn::surface(twins.app.world(), skirt), &shaped, 1e-4);
    }
}
