//! Which cage binds which mesh, in a scene that has several.

/// What the rule needs to know of a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SceneNode {
    /// Its parent's place in the list, which is before its own.
    pub parent: Option<usize>,
    pub holds: Holds,
    pub is_joint: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holds {
    Nothing,
    Model,
    Cage,
}

/// One cage and the meshes that it binds, as places in the list of nodes, in rising order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Creature {
    /// The node that all of it is at or below. `None` for the whole scene.
    pub top: Option<usize>,
    /// The nodes whose meshes together are the cage.
    pub cage: Vec<usize>,
    pub model: Vec<usize>,
}

impl Creature {
    /// Every cage of a scene as one, which binds every mesh.
    pub(crate) fn whole(nodes: &[SceneNode]) -> Self {
        let holding = |what| (0..nodes.len()).filter(move |&at| nodes[at].holds == what);
        Self {
            top: None,
            cage: holding(Holds::Cage).collect(),
            model: holding(Holds::Model).collect(),
        }
    }
}

/// Divides a scene into creatures: a cage binds what shares its parent.
///
/// A parent that has no model to bind, or is a joint, passes the cage on to its own parent, so a
/// cage may come in parts that are grouped or hung from bones. Unless this gives several cages
/// that each bind something, the scene is one creature.
pub(crate) fn creatures(nodes: &[SceneNode]) -> Vec<Creature> {
    let mut has_model = Vec::from_iter(nodes.iter().map(|node| node.holds == Holds::Model));
    for (at, node) in nodes.iter().enumerate().rev() {
        if let Some(parent) = node.parent {
            has_model[parent] |= has_model[at];
        }
    }
    let whole = Creature::whole(nodes);
    let possible_tops = nearest(nodes, |at| has_model[at] && !nodes[at].is_joint);
    let mut by_top = std::collections::BTreeMap::<_, Creature>::new();
    for &cage in &whole.cage {
        let top = nodes[cage].parent.and_then(|parent| possible_tops[parent]);
        let creature = by_top.entry(top).or_default();
        creature.top = top;
        creature.cage.push(cage);
    }
    let tops = nearest(nodes, |at| by_top.contains_key(&Some(at)));
    for &mesh in &whole.model {
        if let Some(creature) = by_top.get_mut(&tops[mesh]) {
            creature.model.push(mesh);
        }
    }
    if by_top.len() > 1 && by_top.values().all(|creature| !creature.model.is_empty()) {
        return by_top.into_values().collect();
    }
    vec![whole]
}

/// For each node, the nearest of itself and its ancestors that is `wanted`.
pub(super) fn nearest(nodes: &[SceneNode], wanted: impl Fn(usize) -> bool) -> Vec<Option<usize>> {
    let mut found = Vec::with_capacity(nodes.len());
    for (at, node) in nodes.iter().enumerate() {
        let above = node.parent.and_then(|parent| found[parent]);
        found.push(if wanted(at) { Some(at) } else { above });
    }
    found
}
