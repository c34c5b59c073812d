//! An image becomes a mesh that lies where its sprite would.

use bevy::prelude::*;
use bevy::render::render_resource::{Extent3d, TextureDimension, TextureFormat};
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::wrap::{OutlineError, OutlineSettings};

/// 200 by 100, and visible only in its top left quarter.
fn image(format: TextureFormat) -> Image {
    let size = Extent3d {
        width: 200,
        height: 100,
        ..default()
    };
    let blank = vec![0; format.block_copy_size(None).unwrap() as usize];
    let mut image = Image::new_fill(size, TextureDimension::D2, &blank, format, default());
    for index in 0..5000 {
        image
            .set_color_at(index % 100, index / 100, Color::WHITE)
            .unwrap();
    }
    image
}

#[test]
fn the_mesh_covers_the_visible_pixels_and_faces_the_camera() {
    for format in [TextureFormat::Rgba8UnormSrgb, TextureFormat::Rgba32Float] {
        let mesh = sprite_mesh(&image(format), &OutlineSettings::default()).unwrap();
        let mut area = 0.0;
        for triangle in mesh.triangles().unwrap() {
            assert!(triangle.normal().unwrap().z > 0.99);
            assert!(
                triangle
                    .vertices
                    .iter()
                    .all(|at| (-100.0..2.0).contains(&at.x) && (-2.0..=50.0).contains(&at.y))
            );
            area += triangle.area();
        }
        assert!((5000.0..5300.0).contains(&area), "{area}");
    }
}

#[test]
fn an_image_without_its_pixels_is_an_error() {
    for data in [None, Some(vec![255; 40])] {
        let image = Image {
            data,
            ..image(TextureFormat::Rgba8UnormSrgb)
        };
        let result = sprite_mesh(&image, &OutlineSettings::default());
        assert!(matches!(result, Err(OutlineError::Unreadable(_))));
    }
}
