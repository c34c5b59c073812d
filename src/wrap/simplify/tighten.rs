//! The careful second stage: collapses the edges that cost least, and between rounds moves
//! vertices and flips edges to win the cost back.

use super::bending::{Bending, Probes};
use super::draft::Draft;
use super::energy::Energy;
use super::guard::Guarded;
use super::relax::Care;
use super::samples::Samples;
use crate::coordinates::Progress;
use crate::slices;
use crate::wrap::closed_mesh::ClosedMesh;
use crate::wrap::detail::Detail;
use crate::wrap::error::{WrapError, check};
use crate::wrap::obstacle::Obstacle;
use crate::wrap::skin::Skin;

/// The share of the vertices that a round of collapses leaves, in haste and with care. More fits
/// better, and is slower.
const ROUND: [f64; 2] = [0.6, 0.75];
/// A cage of fewer vertices gets that care, as does one with a skin. Each of its vertices matters
/// more, and care costs it less.
const SMALL: usize = 90;
/// Rounds without headway, each with more weight on shape, before giving up. More save a few
/// hulls, and delay the next attempt for the rest.
const PATIENCE: i32 = 9;
/// A round makes headway if it removes one in this many of the vertices over budget. More waits
/// longer for a hull that is nearly stuck.
const HEADWAY: usize = 12;
/// How much more shape weighs after each round without headway. More frees slivers sooner, and
/// swells the cage.
const EMPHASIS: f64 = 3.0;
/// The most times that it does so, which trades the same.
const MOST_EMPHASES: i32 = 5;
/// The weight on shape while over budget. More leaves later collapses more room, and fits less well.
const EARLY_EMPHASIS: f64 = 3.0;
/// The weight on shape in the finished layout. Less is tighter, with sharper triangles.
const LAST_EMPHASIS: f64 = 0.3;
/// Above this many times the budget, collapses are chosen with less care. Less is quicker, and
/// looser.
const EARLY: f64 = 2.0;
/// The most times that vertices are added where they gain most, and as many removed where they cost least.
/// Each wins less than the last.
const MOST_EXCHANGES: usize = 4;
/// About how many vertices, over all exchanges, are given a second look, without a skin and with
/// one. More fit a little better, and are slower.
const REVISITED: [usize; 2] = [200, 400];
/// The share of the budget that is exchanged. More escapes a poor layout sooner, and disturbs a
/// good one.
const EXCHANGED: f64 = 0.15;
/// Relaxations of the finished layout. Each wins less than the last.
const FINAL_PASSES: usize = 2;
/// How near facets may come to each other: the lesser of these shares of the clearance and of a
/// cell. More keeps limbs further apart, and refuses more edits between them.
const GAP: f64 = 0.05;
/// Relaxation while the layout still changes. More care is tighter, and slower.
const ROUGH: Care = Care {
    steps: 15,
    margin: 1.1,
    softness: 0.3,
    is_thorough: false,
};
/// Relaxation of the finished layout, which trades the same.
const FINE: Care = Care {
    steps: 30,
    margin: 1.05,
    softness: 0.15,
    is_thorough: true,
};

/// `None` if the surface cannot be brought within `budget` without slivers.
pub(in crate::wrap) async fn tighten<const N: usize>(
    mesh: &ClosedMesh<N>,
    obstacle: &Obstacle,
    skin: Option<&Skin<'_>>,
    detail: &Detail,
    budget: usize,
    progress: &Progress,
) -> Result<Option<ClosedMesh<N>>, WrapError> {
    let mesh = mesh.compacted();
    let (mut samples, stand_ins) = Samples::new(&mesh, obstacle, detail).await;
    let probes = match skin {
        Some(skin) => Some(Probes::new(skin, &mesh, &mut samples).await),
        None => None,
    };
    let obstacle = obstacle.with_markers(stand_ins);
    slices::pause().await;
    let gap = GAP * obstacle.clearance.min(detail.cell);
    let mut cage = Draft {
        guarded: Guarded::new(&mesh, &obstacle, gap),
        bending: Bending::new(probes.as_ref(), &mesh, &samples).await,
        samples,
        energy: Energy::default(),
    };
    if !reduce(&mut cage, budget, &progress.stage(0.0, 0.6)).await? {
        return Ok(None);
    }
    cage.relax(ROUGH, 1.0).await;
    let mut best = cage.clone();
    let exchanges = (REVISITED[usize::from(skin.is_some())] / budget).clamp(1, MOST_EXCHANGES);
    for exchange in 0..exchanges {
        check(progress)?;
        let done = exchange as f32 / exchanges as f32;
        progress.stage(0.6, 0.9).set(done);
        cage.flip(true).await;
        cage.split_to(budget + (EXCHANGED * budget as f64).ceil() as usize)
            .await;
        cage.relax(ROUGH, 1.0).await;
        cage.flip(false).await;
        cage.collapse_to(budget, false).await;
        cage.relax(ROUGH, 1.0).await;
        if cage.vertex_count() <= budget && cage.score() < best.score() {
            best = cage.clone();
        }
    }
    for pass in 0..FINAL_PASSES {
        check(progress)?;
        best.flip(pass == 0).await;
        best.relax(FINE, LAST_EMPHASIS).await;
    }
    Ok(Some(best.mesh().compacted()))
}

/// Whether the cage came within `budget` without slivers.
async fn reduce<const N: usize>(
    cage: &mut Draft<'_, N>,
    budget: usize,
    progress: &Progress,
) -> Result<bool, WrapError> {
    let halvings = |count: usize| (count as f32 / budget as f32).log2().max(0.0);
    let all_halvings = halvings(cage.vertex_count()) + 1.0;
    let mut stalls = 0;
    while cage.vertex_count() > budget || cage.slivers().next().is_some() {
        check(progress)?;
        let count = cage.vertex_count();
        progress.set(1.0 - (halvings(count) + 1.0) / all_halvings);
        let is_far = count >= SMALL && count as f64 > EARLY * budget as f64;
        let emphasis = EARLY_EMPHASIS * EMPHASIS.powi(stalls.min(MOST_EMPHASES));
        cage.relax(if count < SMALL { FINE } else { ROUGH }, emphasis)
            .await;
        let round = ROUND[usize::from(count < SMALL || cage.bending.is_some())];
        cage.flip(stalls > 0).await;
        let target = budget.max((count as f64 * round) as usize);
        cage.collapse_to(target, is_far && stalls == 0).await;
        let headway = count - cage.vertex_count();
        if headway * HEADWAY <= count.saturating_sub(budget) {
            stalls += 1;
            if stalls > PATIENCE || (stalls > PATIENCE / 4 && is_far) {
                return Ok(false);
            }
            cage.collapse_slivers().await;
        }
    }
    Ok(true)
}
