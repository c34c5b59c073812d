//! Minimises a function of many points, by the limited-memory BFGS method.

use std::collections::VecDeque;

use glam::DVec3;

/// Past steps that shape the next. More need fewer steps, and make each slower.
const MEMORY: usize = 6;
/// What a step that gains nothing is multiplied by. Less recovers sooner, and then creeps.
const STEP_CUT: f64 = 0.3;

/// A step, how the gradient changed over it, and the curvature, which is the product of the two.
type Past = (Vec<DVec3>, Vec<DVec3>, f64);

/// Improves `points`, calling `evaluate` about `calls` times for the value and its gradient.
///
/// `give` is how far each point first moves for a unit of gradient.
pub(super) async fn descend(
    points: &mut Vec<DVec3>,
    give: &[f64],
    calls: usize,
    evaluate: impl AsyncFn(&[DVec3]) -> (f64, Vec<DVec3>),
) {
    let (mut least, mut gradient) = evaluate(points).await;
    let mut history = VecDeque::new();
    let mut step = direction(&gradient, give, &history);
    for _ in 0..calls {
        let tried: Vec<_> = points.iter().zip(&step).map(|(at, by)| at + by).collect();
        let (value, next) = evaluate(&tried).await;
        if value < least {
            let change: Vec<_> = next.iter().zip(&gradient).map(|(a, b)| a - b).collect();
            let curvature = dot(&step, &change);
            if curvature > 0.0 {
                history.truncate(MEMORY - 1);
                history.push_front((step, change, curvature));
            }
            (*points, least, gradient) = (tried, value, next);
            step = direction(&gradient, give, &history);
        } else {
            step.iter_mut().for_each(|by| *by *= STEP_CUT);
        }
    }
}

fn direction(gradient: &[DVec3], give: &[f64], history: &VecDeque<Past>) -> Vec<DVec3> {
    let mut step: Vec<DVec3> = gradient.iter().map(|slope| -slope).collect();
    let mut shares = Vec::with_capacity(history.len());
    for (past_step, change, curvature) in history {
        let share = dot(past_step, &step) / curvature;
        add(&mut step, change, -share);
        shares.push(share);
    }
    let scale = history.front().map_or(1.0, |(_, change, curvature)| {
        let squares = (change.iter().zip(give)).map(|(by, give)| by.length_squared() * give);
        curvature / squares.sum::<f64>()
    });
    (step.iter_mut().zip(give)).for_each(|(by, give)| *by *= give * scale);
    for ((past_step, change, curvature), share) in history.iter().zip(shares).rev() {
        let correction = share - dot(change, &step) / curvature;
        add(&mut step, past_step, correction);
    }
    step
}

fn dot(first: &[DVec3], second: &[DVec3]) -> f64 {
    let products = first.iter().zip(second).map(|(a, b)| a * b);
    products.sum::<DVec3>().element_sum()
}

fn add(sum: &mut [DVec3], term: &[DVec3], share: f64) {
    (sum.iter_mut().zip(term)).for_each(|(sum, term)| *sum += term * share);
}
