//! A small creature with any two features, and where its vertices should be.

use bevy::math::DVec3;
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::mesh::{Indices, PrimitiveTopology, VertexAttributeValues};
use bevy_harmonic_cage::formats::{self, Design};
use bevy_harmonic_cage::wrap::WrapShape;

use super::*;

// All keep to the plane z = 0, and no two of them commute.
const BY_HANDLES: Affine3A = in_plane([1.2, 0.1], [0.2, 0.9], [0.1, 0.0]);
const BY_BONE: Affine3A = in_plane([0.96, 0.28], [-0.28, 0.96], [0.0, 0.1]);
const BY_NAME: Affine3A = in_plane([1.3, 0.0], [0.0, 1.0], [0.0, -0.1]);
const BY_CARRIER: Affine3A = in_plane([0.9, 0.3], [0.0, 1.2], [-0.2, 0.0]);
const BY_PINS: Vec3 = Vec3::new(0.1, 0.3, 0.0);
const SQUASH: f32 = 0.2;
const MASK: f32 = 0.5;

const fn in_plane(x: [f32; 2], y: [f32; 2], shift: [f32; 2]) -> Affine3A {
    Affine3A::from_cols(
        Vec3A::new(x[0], x[1], 0.0),
        Vec3A::new(y[0], y[1], 0.0),
        Vec3A::Z,
        Vec3A::new(shift[0], shift[1], 0.0),
    )
}

/// An app with physics, and the assets that all of its creatures share.
pub struct Stage {
    pub app: App,
    is_flat: bool,
    model: Handle<Mesh>,
    plain_cage: Handle<CageAsset>,
    skinned_cage: Handle<Mesh>,
    saved_cage: Handle<CageAsset>,
    _project: Project,
}

fn on_one_joint(mesh: Mesh) -> Mesh {
    let count = mesh.count_vertices();
    let joints = VertexAttributeValues::Uint16x4(vec![[0; 4]; count]);
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![Vec4::X; count])
}

impl Stage {
    pub fn new(is_flat: bool) -> Self {
        let cage = if is_flat { square() } else { cube() };
        let rest = Vec::from_iter(cage.positions().iter().map(|at| at.as_vec3()));
        let offset = |&at: &Vec3| DVec3::from(BY_NAME.transform_point3(at) - at);
        let design = Design {
            cage: cage.mesh().clone(),
            poses: vec![formats::NamedPose {
                name: "wide".into(),
                offsets: rest.iter().map(offset).collect(),
            }],
            stiffness: vec![0.0; rest.len()],
            ..default()
        };
        let project = Project::new();
        project.write("pet.cage.glb", design.to_glb());

        let mut app = unfinished(project.assets(), plugin(), default());
        app.add_plugins(CageAvianPlugin::default());
        let (model, topology, indices): (Mesh, _, _) = if is_flat {
            app.add_plugins(avian2d::PhysicsPlugins::default());
            (
                Rectangle::default().into(),
                PrimitiveTopology::LineStrip,
                vec![0, 1, 2, 3, 0],
            )
        } else {
            app.add_plugins(avian3d::PhysicsPlugins::default());
            (
                Cuboid::default().into(),
                PrimitiveTopology::TriangleList,
                cube_mesh().faces().concat(),
            )
        };
        let skinned_cage = Mesh::new(topology, default())
            .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, rest)
            .with_inserted_indices(Indices::U32(indices));
        let mut app = finished(app);
        app.set_frame_time(1.0 / 64.0);
        Self {
            model: app.add(on_one_joint(model)),
            plain_cage: app.add(cage),
            skinned_cage: app.add(on_one_joint(skinned_cage)),
            saved_cage: app.load("pet.cage.glb#Cage"),
            app,
            is_flat,
            _project: project,
        }
    }

    /// Of the box round each of Avian's colliders.
    pub fn obstacle_corners(&mut self) -> Vec<Vec3> {
        let world = self.app.world_mut();
        if self.is_flat {
            use avian2d::prelude::*;
            let mut parts = world.query::<(&Collider, &Position)>();
            let boxes = parts
                .iter(world)
                .map(|(shape, at)| shape.aabb(at.0, Rotation::IDENTITY));
            boxes
                .flat_map(|each| [each.min.extend(0.0), each.max.extend(0.0)])
                .collect()
        } else {
            use avian3d::prelude::*;
            let mut parts = world.query::<(&Collider, &Position)>();
            let boxes = parts
                .iter(world)
                .map(|(shape, at)| shape.aabb(at.0, Rotation::IDENTITY));
            boxes.flat_map(|each| [each.min, each.max]).collect()
        }
    }
}

pub struct Creature {
    pub features: [Feature; 2],
    pub top: Entity,
    pub attachment: Option<Entity>,
    is_flat: bool,
    rest: Vec<Vec3>,
    root: Entity,
    cage: Entity,
    carrier: Entity,
    mesh: Entity,
    bone: Entity,
}

impl Creature {
    pub fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature) || feature == NamedPose && self.has(SharedPose)
    }

    pub fn swings(&self) -> bool {
        self.has(Springs) || self.has(Soft) || self.has(Flesh)
    }

    /// A cage from a file or from the wrapper has no rig, so the bone is then the model's own.
    fn bone_is_the_models(&self) -> bool {
        self.has(Rig)
            && [Saved, Generated, NamedPose]
                .into_iter()
                .any(|each| self.has(each))
    }

    pub fn spawn(stage: &mut Stage, features: [Feature; 2]) -> Self {
        let app = &mut stage.app;
        let top = app.spawn((Transform::default(), Visibility::default()));
        let [root, cage, carrier, bone] = [(); 4]
            .map(|()| app.spawn((Transform::default(), Visibility::default(), ChildOf(top))));
        let mesh = app.spawn((Transform::default(), ChildOf(root)));
        let has_own_cage = features.contains(&Saved) || features.contains(&Generated);
        let mut creature = Self {
            features,
            top,
            attachment: None,
            is_flat: stage.is_flat,
            rest: positions_of(app.assets::<Mesh>().get(&stage.model).unwrap()),
            root,
            cage: if has_own_cage { root } else { cage },
            carrier,
            mesh,
            bone,
        };
        if stage.is_flat {
            app.entity(mesh).insert(Mesh2d(stage.model.clone()));
        } else {
            app.entity(mesh).insert(Mesh3d(stage.model.clone()));
        }
        if !has_own_cage {
            app.entity(cage)
                .insert(HarmonicCage::new(stage.plain_cage.clone()));
            app.entity(root).insert(CageBound(cage));
        }
        // Of two cages the last serves, and only the saved one has a named pose.
        for feature in features.into_iter().rev() {
            creature.add(stage, feature);
        }
        creature
    }

    fn add(&mut self, stage: &mut Stage, feature: Feature) {
        let app = &mut stage.app;
        match feature {
            Handles => {}
            Rig => {
                let skin = SkinnedMesh {
                    inverse_bindposes: app.add::<SkinnedMeshInverseBindposes>(vec![Mat4::IDENTITY]),
                    joints: vec![self.bone],
                };
                if self.bone_is_the_models() {
                    app.entity(self.mesh).insert(skin);
                } else {
                    app.entity(self.cage)
                        .insert((HarmonicCage::from_mesh(stage.skinned_cage.clone()), skin));
                }
            }
            Pins => {
                for rest in [Vec3::X, Vec3::NEG_X, Vec3::Y] {
                    app.spawn(CagePin::at(self.root, 0.3 * rest));
                }
            }
            NamedPose if self.cage != self.root => {
                app.entity(self.cage)
                    .insert(HarmonicCage::new(stage.saved_cage.clone()));
            }
            NamedPose | Saved => {
                _ = app
                    .entity(self.root)
                    .insert(SavedCage(stage.saved_cage.clone()))
            }
            SharedPose => {
                app.entity(self.root).insert(ShareNamedPoses);
                self.add(stage, NamedPose);
            }
            ReadyMadePose => {
                _ = app
                    .entity(self.root)
                    .insert(CageSquash::default().with_pivot(0.5))
            }
            Stack => {
                let counts = [2, 2, if self.is_flat { 1 } else { 2 }];
                app.entity(self.carrier)
                    .insert(HarmonicCage::lattice(counts, Vec3::splat(6.0)));
                app.entity(self.cage).insert(CageBound(self.carrier));
            }
            Dynamic => _ = app.entity(self.root).insert(DynamicBinding::default()),
            Springs => {
                _ = app
                    .entity(self.root)
                    .insert(SecondaryMotion::default().with_damping(1.0))
            }
            Soft => {
                _ = app
                    .entity(self.root)
                    .insert(SoftBody::default().with_following(0.5))
            }
            Flesh => {
                _ = app.entity(self.root).insert(
                    Jiggle::jelly()
                        .with_damping(0.5)
                        .with_reach(4.0)
                        .with_softness("*", 4.0),
                )
            }
            Body => _ = app.entity(self.root).insert(BodyShape::default()),
            Collider => _ = app.entity(self.root).insert(CageCollider),
            Attachment => {
                let on_vertex = Transform::from_translation(self.rest[0]);
                self.attachment =
                    Some(app.spawn((CageAttached(self.root), on_vertex, ChildOf(self.mesh))));
            }
            Generated => {
                let settings = WrapSettings::new(if self.is_flat { 4 } else { 8 });
                app.entity(self.root).insert(AutoCage(
                    settings.with_shape(WrapShape::Box).with_clearance(0.2),
                ));
            }
            Mask => {
                _ = app
                    .entity(self.mesh)
                    .insert(CageMask::new(vec![MASK; self.rest.len()]))
            }
        }
    }

    /// Runs until nothing is being prepared, and returns any error.
    pub fn wait(&self, app: &mut App) -> Option<String> {
        let mut error = app.wait_for_error(self.root);
        if self.has(Stack) {
            error = error.or(app.wait_for_error(self.cage));
        }
        if self.has(Pins) && error.is_none() {
            app.run_until(|app| {
                !matches!(app.get(self.root), PinStatus::Preparing | PinStatus::Moving)
            });
            if let PinStatus::Failed(error) = app.get(self.root) {
                return Some(error.to_string());
            }
        }
        error.map(|error| error.to_string())
    }

    pub fn pose(&self, app: &mut App) {
        for feature in self.features {
            match feature {
                Handles => app.move_handles(self.cage, |at| BY_HANDLES.transform_point3(at)),
                Stack => app.move_handles(self.carrier, |at| BY_CARRIER.transform_point3(at)),
                Rig => {
                    _ = app
                        .entity(self.bone)
                        .insert(Transform::from_matrix(BY_BONE.into()))
                }
                Pins => {
                    for pin in app.get::<CagePins>(self.root).to_vec() {
                        app.entity(pin).get_mut::<Transform>().unwrap().translation += BY_PINS;
                    }
                }
                NamedPose | SharedPose => {
                    app.entity(self.cage)
                        .get_mut::<MorphWeights>()
                        .unwrap()
                        .weights_mut()[0] = 1.0
                }
                ReadyMadePose => {
                    app.entity(self.root)
                        .get_mut::<CageSquash>()
                        .unwrap()
                        .amount = SQUASH
                }
                _ => {}
            }
        }
    }

    /// In the world, after the model's own skin.
    pub fn drawn(&self, app: &mut App) -> Vec<Vec3> {
        let carrier = if self.bone_is_the_models() {
            self.bone
        } else {
            self.mesh
        };
        mapped(
            &drawn::morphed(app.world(), self.mesh),
            app.get::<GlobalTransform>(carrier).affine(),
        )
    }

    pub fn expected(&self, app: &mut App) -> Vec<Vec3> {
        self.expected_with_mask(app, if self.has(Mask) { MASK } else { 1.0 })
    }

    pub fn expected_with_mask(&self, app: &mut App, mask: f32) -> Vec<Vec3> {
        let by = |acts: bool, map: Affine3A, at| if acts { map.transform_point3(at) } else { at };
        let kept = 1.0 - SQUASH;
        let wider = if self.is_flat {
            kept.recip()
        } else {
            kept.sqrt().recip()
        };
        let squash = Affine3A::from_scale(Vec3::new(wider, kept, wider));
        let top = *app.get::<Transform>(self.top);
        let place = |&rest: &Vec3| {
            let mut at = by(self.has(Handles), BY_HANDLES, rest);
            at = by(self.has(Rig) && !self.bone_is_the_models(), BY_BONE, at);
            if self.has(Pins) {
                at = rest + BY_PINS;
            }
            at += by(self.has(NamedPose), BY_NAME, rest) - rest;
            at = by(self.has(ReadyMadePose), squash, at);
            at = by(self.has(Stack), BY_CARRIER, at);
            top * by(self.bone_is_the_models(), BY_BONE, rest.lerp(at, mask))
        };
        self.rest.iter().map(place).collect()
    }
}
