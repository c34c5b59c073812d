//! Plays the model's clips, as in any Bevy game. None of them jiggles or squashes.

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy::world_serialization::WorldInstanceReady;
use bevy_harmonic_cage::prelude::*;

use super::walker::Walker;

pub const MODEL: &str = "runner.glb";
pub const SWING_SECONDS: f32 = 0.55;
/// The speed at which the feet of the run do not slide.
const RUN_SPEED: f32 = 2.8;

pub fn plugin(app: &mut App) {
    app.init_resource::<Clips>()
        .add_observer(start_clips)
        .add_systems(Update, blend_clips);
}

/// How many seconds a character is into a swing.
#[derive(Component, Default)]
pub struct Swing(pub f32);

#[derive(Resource)]
struct Clips {
    graph: Handle<AnimationGraph>,
    /// Run, idle, air and swing.
    nodes: Vec<AnimationNodeIndex>,
}

impl FromWorld for Clips {
    fn from_world(world: &mut World) -> Self {
        let clips = [0, 1, 3, 4].map(|clip| world.load_asset(format!("{MODEL}#Animation{clip}")));
        let (graph, nodes) = AnimationGraph::from_clips(clips);
        let graph = world.add_asset(graph);
        Self { graph, nodes }
    }
}

/// The entity below a character that has its `AnimationPlayer`.
#[derive(Component)]
struct Animated(Entity);

fn start_clips(
    ready: On<WorldInstanceReady>,
    children: Query<&Children>,
    mut players: Query<(Entity, &mut AnimationPlayer)>,
    clips: Res<Clips>,
    mut started: Local<f32>,
    mut commands: Commands,
) {
    let mut below = players.iter_many_mut(children.iter_descendants(ready.entity));
    let Some((entity, mut player)) = below.fetch_next() else {
        return;
    };
    // Each starts at another moment, so that a crowd does not march in step.
    *started += 0.37;
    for &node in &clips.nodes {
        (player.play(node).repeat().set_weight(0.0)).set_seek_time(*started);
    }
    (commands.entity(entity)).insert(AnimationGraphHandle(clips.graph.clone()));
    commands.entity(ready.entity).insert(Animated(entity));
}

type Character<'a> = (
    &'a Animated,
    &'a Walker,
    &'a LinearVelocity,
    Option<&'a BodySize>,
    Option<&'a Swing>,
);

fn blend_clips(
    characters: Query<Character>,
    mut players: Query<&mut AnimationPlayer>,
    clips: Res<Clips>,
    time: Res<Time>,
) -> Result {
    let [run, idle, air, sweep] = clips.nodes[..].try_into()?;
    for (animated, walker, velocity, size, swing) in &characters {
        let mut player = players.get_mut(animated.0)?;
        // Longer legs take fewer steps.
        let pace = velocity.xz().length() / (RUN_SPEED * size.map_or(1.0, BodySize::stride));
        let ground = f32::from(walker.is_on_ground);
        let running = pace.min(1.0);
        let goals = [
            (run, ground * running),
            (idle, ground * (1.0 - running)),
            (air, 1.0 - ground),
        ];
        for (node, goal) in goals {
            let clip = player.play(node);
            let mut weight = clip.weight();
            weight.smooth_nudge(&goal, 16.0, time.delta_secs());
            clip.set_weight(weight);
        }
        player.play(run).set_speed(pace.max(1.0));

        // Bevy divides by the sum of the weights, which is 1 for the other clips.
        let seconds = swing.map_or(0.0, |swing| swing.0);
        let share = (seconds.min(SWING_SECONDS - seconds) / 0.1).clamp(0.0, 0.99);
        let clip = player.play(sweep).pause().set_seek_time(seconds);
        clip.set_weight(share / (1.0 - share));
    }
    Ok(())
}
