//! Sorts the faces of a 3D cage into its outer surface and interior controls.

use glam::DVec3;

use super::draft::{Draft, canonical, edge_uses};
use super::holes::{self, LARGEST_CAP};
use super::region::Region;
use super::sorted::Sorted;
use super::validate::{MOST_CORNERS, limit};
use crate::cage::{CageError, Groups, Repair, sides, undirected};

/// Loose faces outside the cage are ignored up to this share of its area. Raising it forgives more
/// litter, but lets a broken shell pass for litter.
const LARGEST_STRAY: f64 = 0.25;

/// Faces joined by edges.
#[derive(Default)]
struct Shell {
    /// Without caps, as they were wound.
    authored: Vec<Vec<u32>>,
    /// The faces between inside and outside, wound outward. Empty if the shell encloses nothing.
    skin: Vec<Vec<u32>>,
    /// Faces with the inside on both sides.
    partitions: Vec<Vec<u32>>,
    /// Faces with the outside on both sides.
    fins: Vec<Vec<u32>>,
    caps: Vec<Vec<u32>>,
    turned: usize,
    volume: f64,
}

pub(super) fn sort(draft: &mut Draft) -> Result<Sorted, CageError> {
    // A rim with no width is a crack at a T-junction; as a sliver it mends its neighbours.
    let mut cracks = holes::rims(draft);
    cracks.retain(|rim| draft.corners_in_line(rim).is_some());
    draft.faces.extend(cracks);
    draft.remove_slivers();
    let most_corners = draft.faces.iter().map(Vec::len).max().unwrap_or(0);
    limit("corners in one face", most_corners, MOST_CORNERS)?;

    let mut shells = shells(draft);
    shells.sort_by(|a, b| b.volume.total_cmp(&a.volume));
    let mut sorted = Sorted {
        region: Region::new(draft, shells.iter().map(|shell| &shell.skin[..])),
        loose_edges: draft.segments.clone(),
        ..Sorted::default()
    };
    let outer = &mut sorted.parts.faces;
    let inner = &mut sorted.parts.inner_faces;
    let repairs = &mut sorted.repairs;
    let mut strays = Vec::new();
    let mut turned = 0;
    // A doubled face that bounds nothing is litter, unless the whole cage is doubled.
    let is_doubled = |face: &Vec<u32>| draft.repeated.contains(&canonical(face));
    let is_all_doubled = draft.faces.iter().all(is_doubled);
    let is_meant = |face: &Vec<u32>| is_all_doubled || !is_doubled(face);
    for (index, mut shell) in shells.into_iter().enumerate() {
        if sorted.region.holds(draft, &shell.authored)? {
            (shell.authored).retain(|face| !shell.skin.is_empty() || is_meant(face));
            inner.extend(shell.authored);
        } else if shell.skin.is_empty() {
            strays.extend(shell.authored);
        } else {
            sorted.region.signs[index] = 1;
            outer.extend(shell.skin);
            inner.extend(shell.partitions.into_iter().filter(is_meant));
            strays.extend(shell.fins);
            repairs.extend(shell.caps.into_iter().map(Repair::CappedHole));
            turned += shell.turned;
        }
    }
    if outer.is_empty() || area(draft, &strays) > LARGEST_STRAY * area(draft, outer) {
        return Err(fault(draft, &strays).unwrap_or(draft.flat_error()));
    }
    repairs.extend((turned > 0).then_some(Repair::TurnedFaces(turned)));
    sorted.ignored = strays.concat();
    Ok(sorted)
}

fn area(draft: &Draft, faces: &[Vec<u32>]) -> f64 {
    faces.iter().map(|face| draft.face(face).fan_area()).sum()
}

/// Why these faces enclose nothing.
fn fault(draft: &Draft, faces: &[Vec<u32>]) -> Option<CageError> {
    let first = draft.face(faces.first()?);
    let normal = first.vector_area().normalize_or_zero();
    let centre = first.centre();
    let height = |&vertex: &u32| normal.dot(draft.at(vertex) - centre).abs();
    let mut heights = faces.iter().flatten().map(height);
    if normal != DVec3::ZERO && heights.all(|height| height <= 10.0 * draft.tolerance()) {
        let vertex = first.corners[0];
        return Some(CageError::Flat { vertex });
    }
    let uses = edge_uses(&draft.faces);
    let edges = || faces.iter().flat_map(|face| sides(face)).map(undirected);
    if let Some(edge) = edges().find(|edge| uses[edge].len() == 1) {
        return Some(CageError::Open { edge });
    }
    let edge = edges().max_by_key(|edge| uses[edge].len())?;
    Some(CageError::Tangled { edge })
}

/// Face `f` has the sides `2f` (its front) and `2f + 1`. Sides that look into the same space are grouped.
fn spaces(draft: &Draft, faces: &[Vec<u32>], shells: &mut Groups) -> Groups {
    let normals = Vec::from_iter(faces.iter().map(|face| draft.face(face).vector_area()));
    let mut spaces = Groups::new(2 * faces.len());
    for ([a, b], mut along) in edge_uses(faces) {
        if along.len() > 2 {
            let axis = (draft.at(b) - draft.at(a)).normalize_or(DVec3::Z);
            let (x, y) = axis.any_orthonormal_pair();
            let angle = |&(face, forward): &(u32, bool)| {
                let normal = normals[face as usize] * if forward { 1.0 } else { -1.0 };
                normal.dot(y).atan2(normal.dot(x))
            };
            along.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        }
        for [(face, forward), (next, next_forward)] in sides(&along) {
            let side = 2 * face + u32::from(!forward);
            spaces.join(side, 2 * next + u32::from(next_forward));
            shells.join(face, next);
        }
    }
    spaces
}

fn shells(draft: &Draft) -> Vec<Shell> {
    let mut faces = draft.faces.clone();
    let caps = holes::rims(draft).into_iter();
    faces.extend(caps.filter(|rim| rim.len() <= MOST_CORNERS));
    let mut shells = Groups::new(faces.len());
    let mut spaces = spaces(draft, &faces, &mut shells);
    let mut volumes = vec![0.0; 2 * faces.len()];
    let sort_members = |members: Vec<u32>| {
        let origin = draft.at(faces[members[0] as usize][0]);
        for &index in &members {
            let face = draft.face(&faces[index as usize]);
            let volume = face.vector_area().dot(face.centre() - origin) / 3.0;
            volumes[spaces.find(2 * index) as usize] += volume;
            volumes[spaces.find(2 * index + 1) as usize] -= volume;
        }
        // The sides that look out of the shell wrap the most volume.
        let sides = members.iter().flat_map(|index| [2 * index, 2 * index + 1]);
        let outside = sides
            .map(|side| spaces.find(side))
            .max_by(|&a, &b| volumes[a as usize].total_cmp(&volumes[b as usize]))
            .unwrap_or(0);
        let mut shell = Shell {
            volume: volumes[outside as usize],
            ..Shell::default()
        };
        for index in members {
            let face = &faces[index as usize];
            let is_cap = index as usize >= draft.faces.len();
            let [front, back] = [2 * index, 2 * index + 1].map(|side| spaces.find(side) == outside);
            if front != back {
                let reversed = || face.iter().rev().copied().collect();
                let outward = if front { face.clone() } else { reversed() };
                shell.skin.push(outward);
                shell.caps.extend(is_cap.then(|| face.clone()));
                shell.turned += usize::from(back && !is_cap);
            } else if !is_cap && front {
                shell.fins.push(face.clone());
            } else if !is_cap {
                shell.partitions.push(face.clone());
            }
            shell.authored.extend((!is_cap).then(|| face.clone()));
        }
        let skin = area(draft, &shell.skin);
        let caps = area(draft, &shell.caps);
        if shell.volume <= skin * draft.tolerance() / 2.0 || caps > LARGEST_CAP * (skin - caps) {
            shell.skin.clear();
            shell.volume = 0.0;
        }
        shell
    };
    shells.into_lists().into_iter().map(sort_members).collect()
}
