use glam::DVec2;

use super::*;

fn picture(width: usize, height: usize, mut is_visible: impl FnMut(DVec2) -> bool) -> Vec<u8> {
    (0..width * height)
        .map(|index| {
            255 * u8::from(is_visible(
                DVec2::new((index % width) as f64, (index / width) as f64) + 0.5,
            ))
        })
        .collect()
}

/// Checks that each visible pixel is covered once, and returns the share of the picture covered.
fn covered_share(alpha: &[u8], width: usize, resolution: u32) -> f64 {
    let outline = Outline::trace(
        alpha,
        width,
        &OutlineSettings::default().with_resolution(resolution),
    )
    .unwrap();
    let size = DVec2::new(width as f64, (alpha.len() / width) as f64);
    assert!(
        outline
            .uvs()
            .iter()
            .all(|uv| uv.min_element() >= 0.0 && uv.max_element() <= 1.0)
    );
    let (mut layers, mut area, mut is_used) =
        (vec![0; alpha.len()], 0.0, vec![false; outline.uvs().len()]);
    for triangle in outline.triangles() {
        triangle
            .iter()
            .for_each(|&corner| is_used[corner as usize] = true);
        let [a, b, c] = triangle.map(|corner| outline.uvs()[corner as usize] * size);
        let own = (c - a).perp_dot(b - a) / 2.0;
        assert!(own > 0.0);
        assert!(
            [a - b, b - c, c - a]
                .iter()
                .all(|side| side.length() < 2.5 * size.max_element() / f64::from(resolution))
        );
        area += own;
        let (min, max) = (
            a.min(b).min(c).as_usizevec2(),
            a.max(b).max(c).ceil().min(size).as_usizevec2(),
        );
        for (x, y) in (min.x..max.x).flat_map(|x| (min.y..max.y).map(move |y| (x, y))) {
            let point = DVec2::new(x as f64 + 0.031_41, y as f64 + 0.972_83);
            layers[y * width + x] += u8::from(
                [(a, c), (c, b), (b, a)]
                    .iter()
                    .all(|&(from, to)| (to - from).perp_dot(point - from) > 0.0),
            );
        }
    }
    assert!(is_used.iter().all(|&used| used));
    assert!(
        layers
            .iter()
            .zip(alpha)
            .all(|(&layers, &alpha)| (alpha.min(1)..=1).contains(&layers))
    );
    area / size.element_product()
}

#[test]
fn a_ring_and_its_island_are_covered_closely() {
    let alpha = picture(
        400,
        300,
        |pixel| matches!(pixel.distance(DVec2::new(200.0, 150.0)), ..30.0 | 80.0..140.0),
    );
    let visible = std::f64::consts::PI * (900.0 + 19_600.0 - 6_400.0) / 120_000.0;
    assert!(covered_share(&alpha, 400, 48) < 1.12 * visible);
}

#[test]
fn an_opaque_picture_is_covered_exactly() {
    for (width, height) in [(1, 1), (16, 9), (2000, 1), (3, 700)] {
        assert!((covered_share(&vec![1; width * height], width, 16) - 1.0).abs() < 1e-9);
    }
}

#[test]
fn noise_is_covered() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..40 {
        let (width, height, density) = (
            random.usize(20..150),
            random.usize(20..150),
            0.01 + random.f64().powi(3) / 4.0,
        );
        let alpha = picture(width, height, |_| random.f64() < density);
        covered_share(&alpha, width, random.u32(2..24));
    }
}

#[test]
fn blank_and_ragged_pictures_are_errors() {
    let settings = OutlineSettings::default().with_threshold(9);
    for alpha in [&[9; 4][..], &[]] {
        assert_eq!(
            Outline::trace(alpha, 2, &settings),
            Err(OutlineError::Transparent { threshold: 9 })
        );
    }
    for width in [0, 3] {
        assert_eq!(
            Outline::trace(&[255; 4], width, &settings),
            Err(OutlineError::Size { length: 4, width })
        );
    }
}
