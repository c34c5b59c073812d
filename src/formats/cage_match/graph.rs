//! Vertices joined by edges, and the ways in which one such graph fits another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::cage::{Groups, distinct};

/// A connected part of a cage: a shell, an outline, or an interior control.
pub(super) struct Graph {
    /// The cage's vertex for each of its own, in rising order.
    pub vertices: Vec<u32>,
    /// In rising order.
    pub neighbours: Vec<Vec<usize>>,
}

impl Graph {
    /// The connected parts that `edges` and lone `points` make of `count` vertices.
    pub(super) fn parts(count: usize, edges: &[[u32; 2]], points: &[u32]) -> Vec<Self> {
        let mut groups = Groups::new(count);
        let mut joined = vec![Vec::new(); count];
        for &[a, b] in edges.iter().filter(|[a, b]| a != b) {
            groups.join(a, b);
            joined[a as usize].push(b);
            joined[b as usize].push(a);
        }
        let mut lists = groups.into_lists();
        lists.retain(|list| list.len() > 1 || points.binary_search(&list[0]).is_ok());
        let part = |vertices: Vec<u32>| {
            let neighbours_of = |&vertex: &u32| {
                let others = joined[vertex as usize].iter();
                distinct(others.flat_map(|other| vertices.binary_search(other)))
            };
            let neighbours = vertices.iter().map(neighbours_of).collect();
            Self {
                vertices,
                neighbours,
            }
        };
        lists.into_iter().map(part).collect()
    }

    pub(super) fn edge_count(&self) -> usize {
        self.neighbours.iter().map(Vec::len).sum::<usize>() / 2
    }

    /// Calls `visit` with each way of giving its vertices those of `other`, which has as many, so
    /// that the edges of one are all edges of the other: either may have its polygons divided.
    /// Each step takes one from `budget`, and the search stops when none is left.
    pub(super) fn for_each_fit(
        &self,
        other: &Self,
        budget: &mut usize,
        mut visit: impl FnMut(&[usize]),
    ) {
        if self.edge_count() <= other.edge_count() {
            return self.for_each_embedding(other, budget, visit);
        }
        let mut inverse = vec![0; self.vertices.len()];
        other.for_each_embedding(self, budget, |image| {
            (image.iter().enumerate()).for_each(|(from, &to)| inverse[to] = from);
            visit(&inverse);
        });
    }

    fn for_each_embedding(
        &self,
        other: &Self,
        budget: &mut usize,
        mut visit: impl FnMut(&[usize]),
    ) {
        let order = self.search_order();
        let count = self.vertices.len();
        let spare_edges = other.edge_count() - self.edge_count();
        let all: Vec<usize> = (0..count).collect();
        let mut image = vec![0; count];
        let mut is_taken = vec![false; count];
        // How many candidates have been tried at each depth so far.
        let mut tried = vec![0];
        while let (Some(depth), 1..) = (tried.len().checked_sub(1), *budget) {
            *budget -= 1;
            let (vertex, earlier) = &order[depth];
            let around = |anchor: &usize| &other.neighbours[image[*anchor]];
            let candidates = earlier.first().map_or(&all, around);
            let Some(&candidate) = candidates.get(tried[depth]) else {
                tried.pop();
                if let Some(above) = depth.checked_sub(1) {
                    is_taken[image[order[above].0]] = false;
                }
                continue;
            };
            tried[depth] += 1;
            let degree = self.neighbours[*vertex].len();
            let around = &other.neighbours[candidate];
            let is_joined = |&at: &usize| around.binary_search(&image[at]).is_ok();
            let fits = !is_taken[candidate]
                && (degree..=degree + spare_edges).contains(&around.len())
                && earlier.iter().all(is_joined);
            if !fits {
                continue;
            }
            image[*vertex] = candidate;
            if depth + 1 == count {
                *budget = budget.saturating_sub(count);
                visit(&image);
            } else {
                is_taken[candidate] = true;
                tried.push(0);
            }
        }
    }

    /// Each vertex with its neighbours that come before it. Those with the most come first, since
    /// they show a wrong guess soonest.
    fn search_order(&self) -> Vec<(usize, Vec<usize>)> {
        let count = self.vertices.len();
        let mut earlier = vec![Vec::new(); count];
        let mut is_placed = vec![false; count];
        let busiest = (0..count).max_by_key(|&vertex| self.neighbours[vertex].len());
        let mut waiting = BinaryHeap::from_iter(busiest.map(|vertex| (0, Reverse(0), vertex)));
        let mut order = Vec::new();
        while let Some((.., vertex)) = waiting.pop() {
            if std::mem::replace(&mut is_placed[vertex], true) {
                continue;
            }
            order.push((vertex, std::mem::take(&mut earlier[vertex])));
            for &next in self.neighbours[vertex].iter().filter(|&&at| !is_placed[at]) {
                earlier[next].push(vertex);
                waiting.push((earlier[next].len(), Reverse(order.len()), next));
            }
        }
        order
    }
}
