//! An editor, a folder for its files, and hands and eyes to use it with.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bevy::camera::CameraUpdateSystems;
use bevy::gltf::GltfPlugin;
use bevy::input::keyboard::{Key, KeyboardInput};
use bevy::input::mouse::{MouseButtonInput, MouseScrollUnit, MouseWheel};
use bevy::input::touch::TouchPhase;
use bevy::input::{ButtonState, InputPlugin};
use bevy::math::DVec3;
use bevy::prelude::*;
use bevy::render::camera::camera_system;
use bevy::time::TimeUpdateStrategy;
use bevy::window::{PrimaryWindow, WindowEvent};
use bevy::world_serialization::WorldSerializationPlugin;
use bevy_egui::egui::accesskit::{Node, Role};
use bevy_egui::{EguiContext, EguiGlobalSettings, EguiOutput};
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::editor::CageEditorPlugin;
use bevy_harmonic_cage::formats::{Obj, cage_to_obj};
use bevy_harmonic_cage::prelude::*;
use tempfile::TempDir;

use crate::common::{self, TestApp};

/// What the panels leave free, less a little.
pub const VIEW: Rect = Rect {
    min: Vec2::new(290.0, 40.0),
    max: Vec2::new(1030.0, 750.0),
};

const FRAME: Duration = Duration::from_millis(5);

pub struct Desk {
    pub app: App,
    pub window: Entity,
    folder: TempDir,
}

/// [`common::ball`], mapped, as OBJ text.
pub fn ball_obj(map: impl Fn(DVec3) -> DVec3) -> String {
    let ball = common::ball();
    let positions = common::positions_of(&ball).into_iter();
    let corners: Vec<u32> = ball.indices().unwrap().iter().map(|i| i as u32).collect();
    let mesh = CageMesh::new(positions.map(|at| map(at.into())).collect());
    cage_to_obj(&mesh.with_faces(corners.as_chunks::<3>().0.iter().copied()))
}

pub fn assets_in(folder: &Path) -> AssetPlugin {
    AssetPlugin {
        file_path: folder.display().to_string(),
        watch_for_changes_override: Some(false),
        ..default()
    }
}

pub fn with_gltf(app: &mut App) {
    app.add_plugins((
        WorldSerializationPlugin,
        AnimationPlugin,
        GltfPlugin::default(),
    ));
}

pub fn read_obj(path: &Path) -> Obj {
    Obj::parse(&fs::read(path).unwrap()).unwrap()
}

impl Desk {
    /// Editing `ball.obj` in `ball.cage.obj`, which is [`common::cube`].
    pub fn ball() -> Self {
        Self::with(&ball_obj(|at| at), &common::cube_mesh())
    }

    /// As [`Self::ball`], in a cube of quads.
    pub fn quads() -> Self {
        let cube = common::cube_mesh();
        let quads = cube
            .faces()
            .chunks(2)
            .map(|halves| [&halves[0][..], &halves[1][2..]].concat());
        let cage = CageMesh::new(cube.positions().to_vec()).with_faces(quads);
        Self::with(&ball_obj(|at| at), &cage)
    }

    pub fn with(model: &str, cage: &CageMesh) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("ball.obj");
        fs::write(&path, model).unwrap();
        fs::write(path.with_extension("cage.obj"), cage_to_obj(cage)).unwrap();
        let mut desk = Self::new(|_| {}, CageEditorPlugin::default().with_model(path), folder);
        desk.settle();
        desk
    }

    /// As a game starts it: hidden, with nothing open.
    pub fn hidden(game: fn(&mut App)) -> Self {
        Self::new(game, CageEditorPlugin::default(), TempDir::new().unwrap())
    }

    /// Hidden, in a game that loads glTF and whose assets are the desk's folder.
    pub fn in_a_game() -> Self {
        Self::in_the_game(with_gltf)
    }

    pub fn in_the_game(game: fn(&mut App)) -> Self {
        let folder = TempDir::new().unwrap();
        let model = include_bytes!("../../assets/creature_skinned.glb");
        fs::write(folder.path().join("pet.glb"), model).unwrap();
        Self::new(game, CageEditorPlugin::default(), folder)
    }

    pub fn blank() -> Self {
        let mut desk = Self::hidden(|_| {});
        desk.toggle();
        desk.push("New drawing");
        desk
    }

    fn new(game: fn(&mut App), editor: CageEditorPlugin, folder: TempDir) -> Self {
        let mut app = common::app_with(assets_in(folder.path()), common::plugin());
        let window = Window {
            resolution: (1280, 800).into(),
            ..default()
        };
        let windows = WindowPlugin {
            primary_window: Some(window),
            ..default()
        };
        app.add_plugins((InputPlugin, windows))
            .init_asset::<Image>()
            .init_asset::<Shader>()
            .init_asset::<StandardMaterial>()
            .init_resource::<ManualTextureViews>()
            .add_systems(PostUpdate, camera_system.in_set(CameraUpdateSystems))
            .add_systems(Update, describe_widgets)
            .add_plugins((game, editor))
            // On a real clock, a slow frame would turn a click into a long press.
            .insert_resource(TimeUpdateStrategy::ManualDuration(FRAME));
        // It needs a real window.
        app.world_mut()
            .resource_mut::<EguiGlobalSettings>()
            .enable_ime = false;
        app.finish();
        app.cleanup();
        let world = app.world_mut();
        let mut windows = world.query_filtered::<Entity, With<PrimaryWindow>>();
        let window = windows.single(world).unwrap();
        Self {
            app,
            window,
            folder,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn frames(&mut self, count: usize) {
        (0..count).for_each(|_| self.app.update());
    }

    /// Lets some seconds pass, in long frames.
    pub fn wait(&mut self, seconds: usize) {
        let long = TimeUpdateStrategy::ManualDuration(Duration::from_millis(50));
        self.app.insert_resource(long);
        self.frames(20 * seconds);
        self.app
            .insert_resource(TimeUpdateStrategy::ManualDuration(FRAME));
    }

    /// Runs until the progress bar has gone and the mesh has its weights.
    pub fn settle(&mut self) {
        let mut quiet_frames = 0;
        self.app.run_until(|app| {
            let world = app.world_mut();
            let is_busy = (widgets(world).iter()).any(|w| w.role() == Role::ProgressIndicator)
                || (world.query::<&BindStatus>().iter(world)).any(|now| now.progress() < 1.0);
            quiet_frames = if is_busy { 0 } else { quiet_frames + 1 };
            quiet_frames > 4
        });
    }

    // The pointer.

    pub fn point_at(&mut self, position: Vec2) {
        let mut window = self.app.entity(self.window);
        window
            .get_mut::<Window>()
            .unwrap()
            .set_cursor_position(Some(position));
        self.send(WindowEvent::CursorMoved(CursorMoved {
            window: self.window,
            position,
            delta: None,
        }));
    }

    pub fn button(&mut self, button: MouseButton, state: ButtonState) {
        let window = self.window;
        let input = MouseButtonInput {
            window,
            button,
            state,
        };
        self.app.world_mut().write_message(input);
        self.send(WindowEvent::MouseButtonInput(input));
    }

    pub fn click(&mut self, at: Vec2) {
        self.drag(at, at);
    }

    pub fn drag(&mut self, from: Vec2, to: Vec2) {
        self.drag_with(MouseButton::Left, from, to, |_| {});
    }

    /// Does something else just before letting go.
    pub fn drag_with(&mut self, button: MouseButton, from: Vec2, to: Vec2, then: fn(&mut Self)) {
        self.point_at(from);
        self.button(button, ButtonState::Pressed);
        self.point_at(to);
        then(self);
        self.button(button, ButtonState::Released);
        self.frames(2);
    }

    pub fn scroll(&mut self, at: Vec2, notches: f32) {
        self.point_at(at);
        self.send(MouseWheel {
            unit: MouseScrollUnit::Line,
            x: 0.0,
            y: notches,
            window: self.window,
            phase: TouchPhase::Moved,
        });
        self.frames(1);
    }

    pub fn drop_file(&mut self, path_buf: PathBuf) {
        let window = self.window;
        self.send(FileDragAndDrop::DroppedFile { window, path_buf });
        self.settle();
    }

    pub fn send(&mut self, message: impl Message) {
        self.app.world_mut().write_message(message);
        self.app.update();
    }

    // The keyboard.

    fn key_event(&mut self, key_code: KeyCode, logical_key: Key, state: ButtonState) {
        self.app.world_mut().write_message(KeyboardInput {
            key_code,
            logical_key,
            state,
            text: None,
            repeat: false,
            window: self.window,
        });
    }

    fn tap(&mut self, key: Key) {
        self.key_event(KeyCode::Fn, key.clone(), ButtonState::Pressed);
        self.key_event(KeyCode::Fn, key, ButtonState::Released);
    }

    pub fn press(&mut self, key: Key) {
        self.tap(key);
        self.frames(2);
    }

    pub fn write(&mut self, text: &str) {
        for letter in text.chars() {
            self.tap(Key::Character(letter.to_string().into()));
        }
        self.frames(2);
    }

    pub fn holding(&mut self, modifier: Key, action: impl FnOnce(&mut Self)) {
        self.key_event(KeyCode::Fn, modifier.clone(), ButtonState::Pressed);
        action(self);
        self.key_event(KeyCode::Fn, modifier, ButtonState::Released);
        self.frames(1);
    }

    pub fn control(&mut self, letter: &str) {
        self.holding(Key::Control, |desk| desk.write(letter));
    }

    pub fn toggle(&mut self) {
        self.key_event(KeyCode::F12, Key::F12, ButtonState::Pressed);
        self.key_event(KeyCode::F12, Key::F12, ButtonState::Released);
        self.settle();
    }

    // The panels.

    /// Whether any widget's text has `words` in it.
    pub fn shows(&mut self, words: &str) -> bool {
        let widgets = widgets(self.app.world_mut());
        widgets.iter().any(|widget| text_of(widget).contains(words))
    }

    pub fn shows_exactly(&mut self, text: &str) -> bool {
        (widgets(self.app.world_mut()).iter()).any(|widget| text_of(widget) == text)
    }

    #[track_caller]
    pub fn assert_shows(&mut self, words: &str) {
        let all = widgets(self.app.world_mut());
        let all: Vec<&str> = all.iter().map(text_of).collect();
        assert!(self.shows(words), "`{words}` is not among {all:?}");
    }

    #[track_caller]
    pub fn find(&mut self, name: &str) -> Vec2 {
        self.assert_shows(name);
        let mut widgets = widgets(self.app.world_mut());
        widgets.retain(|widget| widget.label().unwrap_or_default().trim_end_matches(" •") == name);
        middle(&widgets[0])
    }

    /// Clicks a button, and waits for what comes of it.
    #[track_caller]
    pub fn push(&mut self, name: &str) {
        let at = self.find(name);
        self.click(at);
        self.settle();
    }

    /// Pushes the button of that name which is in the same row as a text.
    #[track_caller]
    pub fn push_beside(&mut self, name: &str, text: &str) {
        let widgets = widgets(self.app.world_mut());
        let row = middle(widgets.iter().find(|it| text_of(it) == text).expect(text)).y;
        let mut buttons = widgets.iter().filter(|it| text_of(it) == name).map(middle);
        self.click(buttons.find(|at| (at.y - row).abs() < 5.0).expect(name));
        self.settle();
    }

    /// Waits for a button that has `words` beside its icon, and pushes it.
    pub fn push_containing(&mut self, words: &str) {
        let find = |app: &mut App| {
            let mut widgets = widgets(app.world_mut()).into_iter();
            widgets.find(|each| each.label().is_some_and(|label| label.contains(words)))
        };
        self.app.run_until(|app| find(app).is_some());
        self.frames(5);
        let at = middle(&find(&mut self.app).unwrap());
        self.click(at);
        self.settle();
    }

    /// Types a path in the field nearest to a button, and pushes that.
    #[track_caller]
    pub fn push_with_path(&mut self, name: &str, file: &str) {
        let path = self.path(file);
        self.push_with_text(name, path.to_str().unwrap());
    }

    #[track_caller]
    pub fn push_with_text(&mut self, name: &str, text: &str) {
        self.type_beside(name, text);
        self.push(name);
    }

    /// Types in the field nearest to a button.
    #[track_caller]
    pub fn type_beside(&mut self, name: &str, text: &str) {
        let (button, widgets) = (self.find(name), widgets(self.app.world_mut()));
        let fields = widgets.iter().filter(|w| w.role() == Role::TextInput);
        let nearest = fields
            .map(middle)
            .min_by_key(|at| ((*at - button).abs().dot(Vec2::new(0.1, 1.0))) as u32);
        self.click(nearest.unwrap());
        self.control("a");
        self.write(text);
    }

    /// Clicks a slider at a share of its length.
    #[track_caller]
    pub fn slide(&mut self, name: &str, share: f32) {
        let widgets = widgets(self.app.world_mut());
        let is_it = |each: &&Node| each.role() == Role::Slider && each.label() == Some(name);
        let slider = widgets.iter().find(is_it).expect(name);
        let width = slider.bounds().unwrap().width() as f32 - 2.0;
        self.click(middle(slider) + Vec2::X * width * (share - 0.5));
        self.settle();
    }

    pub fn select(&mut self, vertices: [usize; 2]) {
        let [first, second] = vertices.map(|vertex| self.handle_on_screen(vertex));
        self.press(Key::Escape);
        self.click(first);
        self.holding(Key::Shift, |desk| desk.click(second));
    }

    // The view.

    pub fn named(&mut self, name: &str) -> Option<Entity> {
        let world = self.app.world_mut();
        let mut names = world.query::<(Entity, &Name)>();
        let found = names.iter(world).find(|(_, own)| own.as_str() == name);
        found.map(|(entity, _)| entity)
    }

    pub fn model(&mut self) -> Entity {
        self.named("cage editor model").expect("a model is shown")
    }

    pub fn cage(&mut self) -> Entity {
        let model = self.model();
        self.app.get::<ChildOf>(model).parent()
    }

    /// The model's vertices as they are shown, in the cage's space.
    pub fn vertices(&mut self) -> Vec<Vec3> {
        let model = self.model();
        let place = self.app.get::<Transform>(model).compute_affine();
        common::mapped(&self.app.positions(model), place)
    }

    pub fn handles(&mut self) -> Vec<Vec3> {
        let cage = self.cage();
        self.app.get::<CagePose>(cage).positions().to_vec()
    }

    pub fn binding(&mut self) -> Binding {
        let model = self.model();
        self.app.get::<DeformedMesh>(model).binding().clone()
    }

    /// Where the camera shows a point of the cage's space.
    pub fn screen(&mut self, mut point: Vec3) -> Vec2 {
        if self.named("cage editor model").is_some() {
            let cage = self.cage();
            point = self.app.get::<GlobalTransform>(cage).transform_point(point);
        }
        self.world_on_screen(point)
    }

    pub fn world_on_screen(&mut self, point: Vec3) -> Vec2 {
        let camera = self.named("cage editor camera").unwrap();
        let place = *self.app.get::<GlobalTransform>(camera);
        let camera = self.app.get::<Camera>(camera);
        camera.world_to_viewport(&place, point).unwrap()
    }

    pub fn handle_on_screen(&mut self, vertex: usize) -> Vec2 {
        let handle = self.handles()[vertex];
        self.screen(handle)
    }

    pub fn drag_handle(&mut self, vertex: usize, by: Vec2) {
        let from = self.handle_on_screen(vertex);
        self.drag(from, from + by);
    }

    pub fn click_point(&mut self, x: f32, y: f32) {
        let at = self.screen(Vec3::new(x, y, 0.0));
        self.click(at);
    }

    /// Clicks the corners of a rectangle about the origin, and then the first again.
    pub fn draw_rectangle(&mut self, x: f32, y: f32) {
        for (x, y) in [(-x, -y), (x, -y), (x, y), (-x, y), (-x, -y)] {
            self.click_point(x, y);
        }
        self.settle();
    }
}

fn describe_widgets(mut contexts: Query<&mut EguiContext>) {
    for mut context in &mut contexts {
        context.get_mut().enable_accesskit();
        // A widget that is sliding into place would be missed.
        (context.get_mut()).all_styles_mut(|style| style.animation_time = 0.0);
    }
}

fn widgets(world: &mut World) -> Vec<Node> {
    let mut outputs = world.query::<&EguiOutput>();
    let trees = (outputs.iter(world)).flat_map(|output| &output.platform_output.accesskit_update);
    let nodes = trees.flat_map(|tree| &tree.nodes);
    nodes.map(|(_, node)| node.clone()).collect()
}

fn text_of(widget: &Node) -> &str {
    widget.label().or(widget.value()).unwrap_or_default()
}

fn middle(widget: &Node) -> Vec2 {
    let bounds = widget.bounds().unwrap();
    Vec2::new(
        (bounds.x0 + bounds.x1) as f32,
        (bounds.y0 + bounds.y1) as f32,
    ) / 2.0
}
