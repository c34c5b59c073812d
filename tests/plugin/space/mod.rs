//! Cages that bend space, cages on cages, and ready-made poses.

mod dynamic;
mod shapes;
mod stacks;
