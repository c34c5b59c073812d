//! Poses the fields that something is near, and says which act on an entity.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::math::{DAffine3, DVec3};
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::binding::DynamicBinding;
use super::fields::RootFields;
use crate::deform::{BoundaryDerivatives, Bounds, Pose};
use crate::field::{CageField, Flow, PosedField, Warp};
use crate::plugin::bind::{Inherited, OptionHolders};
use crate::plugin::space::{AnyQuery, Hierarchy, tolerance};
use crate::plugin::{
    BoundEntities, CageBound, CageDerivatives, CagePose, CageStrength, NotCageBound,
};

/// Frames for which a posed field that nothing holds is kept. More spare its making when a mesh
/// comes back, and hold memory meanwhile.
const FRAMES_UNUSED: u32 = 60;
/// Meshes and the renderer hold earlier poses for a frame or two, so a few buffers take turns.
const BUFFERS_KEPT: usize = 4;

/// One dynamic cage, as one root uses it.
pub(crate) struct DynamicCage {
    pub(crate) cage: Entity,
    pub(super) root: Entity,
    field: Arc<CageField>,
    margin: f32,
}

impl DynamicCage {
    /// The margin that the field is posed for: the least halving of the diagonal that covers this one.
    /// So a crowd with a margin each shares a few posed fields.
    fn posed_margin(&self) -> f32 {
        let diagonal = self.field.diagonal() as f32;
        let halvings = (diagonal / self.margin).log2().floor().max(0.0);
        (diagonal / halvings.exp2()).max(self.margin)
    }
}

#[derive(Default)]
struct Posing {
    inputs: (Vec<DVec3>, BoundaryDerivatives),
    /// The newest first.
    buffers: Vec<Arc<PosedField>>,
    frames_unused: u32,
}

impl Posing {
    fn follow(&mut self, of: &DynamicCage, vertices: &[DVec3], derivatives: &BoundaryDerivatives) {
        self.frames_unused = 0;
        if (&self.inputs.0[..], &self.inputs.1) == (vertices, derivatives) {
            return;
        }
        vertices.clone_into(&mut self.inputs.0);
        self.inputs.1.clone_from(derivatives);
        let free = (1..self.buffers.len()).find(|&at| Arc::strong_count(&self.buffers[at]) == 1);
        let free = free.and_then(|at| Arc::into_inner(self.buffers.remove(at)));
        let mut posed =
            free.unwrap_or_else(|| PosedField::new(Arc::clone(&of.field), of.posed_margin()));
        match posed.set_pose(&Pose::new(vertices).with_derivatives(derivatives)) {
            Ok(()) => self.buffers.insert(0, Arc::new(posed)),
            Err(error) => warn_once!("cage {} keeps its last shape: {error}", of.cage),
        }
        if self.buffers.len() > BUFFERS_KEPT
            && self.buffers.last().map(Arc::strong_count) == Some(1)
        {
            self.buffers.pop();
        }
    }
}

/// By cage, the address of its field, and the bits of the margin that it is posed for.
#[derive(Resource, Default)]
pub(super) struct PosedFields(HashMap<(Entity, usize, u32), Posing>);

impl PosedFields {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub(super) fn forget_unused(mut posed: ResMut<PosedFields>) {
    posed.0.retain(|_, posing| {
        posing.frames_unused = posing.frames_unused.saturating_add(1);
        let is_held = posing
            .buffers
            .iter()
            .any(|each| Arc::strong_count(each) > 1);
        is_held || posing.frames_unused < FRAMES_UNUSED
    });
}

#[derive(SystemParam)]
pub(crate) struct DynamicCages<'w, 's> {
    inner: Sources<'w, 's>,
}

#[derive(SystemParam)]
struct Sources<'w, 's> {
    roots: AnyQuery<'w, 's, (&'static DynamicBinding, &'static RootFields), With<CageBound>>,
    stops: AnyQuery<'w, 's, (), With<NotCageBound>>,
    cages: AnyQuery<'w, 's, (&'static CagePose, Option<&'static CageDerivatives>)>,
    bound: AnyQuery<'w, 's, &'static BoundEntities>,
    strengths: Inherited<'w, 's, CageStrength>,
    hierarchy: Hierarchy<'w, 's>,
    posed: ResMut<'w, PosedFields>,
    vertices: Local<'s, Vec<DVec3>>,
}

impl DynamicCages<'_, '_> {
    /// Those of one root, in order.
    pub(crate) fn of_root(&self, root: Entity) -> impl Iterator<Item = DynamicCage> {
        (self.inner.roots.get(root).into_iter()).flat_map(move |(binding, fields)| {
            fields.0.iter().filter_map(move |slot| {
                let cage = slot.cage;
                let field = slot.field.clone()?;
                let margin = field.usable_margin(binding.margin(field.diagonal()));
                Some(DynamicCage {
                    cage,
                    root,
                    field,
                    margin,
                })
            })
        })
    }

    /// Those of an entity and its ancestors, in the order in which they act.
    pub(crate) fn above(&self, entity: Entity) -> Vec<DynamicCage> {
        let mut cages = Vec::new();
        let inner = &self.inner;
        for root in (inner.hierarchy.lineage(entity)).take_while(|_| !inner.roots.is_empty()) {
            cages.extend(self.of_root(root));
            if inner.stops.contains(root) {
                break;
            }
        }
        cages
    }

    /// A cage, if anything is bound to it dynamically.
    pub(crate) fn named(&self, cage: Entity) -> Option<DynamicCage> {
        let roots = self.inner.bound.get(cage).ok()?.iter();
        roots
            .filter_map(|root| self.of_root(root).next())
            .find(|of| of.cage == cage)
    }

    /// What a cage does to `entity`, which is within `bounds` in the space that `to_cage` starts
    /// from. `None`, at little cost, if it does nothing.
    pub(crate) fn warp(
        &mut self,
        of: &DynamicCage,
        entity: Entity,
        to_cage: DAffine3,
        bounds: Bounds,
    ) -> Option<Warp> {
        let to_grid = (of.field.grid().cage_to_grid() * to_cage).as_affine3a();
        let near = bounds.mapped(to_grid);
        let reach = of.field.reach(of.margin);
        let is_near = near.min.cmple(reach.1.as_vec3()) & near.max.cmpge(reach.0.as_vec3());
        let holders = OptionHolders {
            mesh: entity,
            root: of.root,
            cage: of.cage,
        };
        let inner = &mut self.inner;
        let strength = inner.strengths.get(holders).copied().unwrap_or_default().0;
        if !is_near.all() || !strength.is_normal() || !to_grid.inverse().is_finite() {
            return None;
        }

        let (pose, derivatives) = inner.cages.get(of.cage).ok()?;
        let rest = of.field.binding().cage_positions();
        let slight = f64::from(tolerance::AT_REST) * of.field.diagonal();
        // A cage of another size is being baked: hold still until it is.
        let fits = pose.displace(rest, &mut inner.vertices);
        let is_unmoved = |(now, rest): (&DVec3, &DVec3)| now.abs_diff_eq(*rest, slight);
        if fits && inner.vertices.iter().zip(rest).all(is_unmoved) {
            return None;
        }
        let key = (
            of.cage,
            Arc::as_ptr(&of.field).addr(),
            of.posed_margin().to_bits(),
        );
        let posing = inner.posed.0.entry(key).or_default();
        if fits {
            let usual = CageDerivatives::default();
            posing.follow(of, &inner.vertices, &derivatives.unwrap_or(&usual).0);
        }
        let field = Arc::clone(posing.buffers.first()?);
        Some(Warp {
            flow: Flow::Field(field, of.margin),
            to_grid,
            strength,
        })
    }

    /// Where some cages take a point of `entity`'s, and the linear map of what is near it.
    pub(crate) fn carry(
        &mut self,
        cages: &[DynamicCage],
        entity: Entity,
        to_cage: impl Fn(Entity) -> DAffine3,
        mut point: Vec3,
    ) -> (Vec3, Mat3) {
        let mut map = Mat3::IDENTITY;
        for of in cages {
            let bounds = Bounds {
                min: point,
                max: point,
            };
            let warp = self.warp(of, entity, to_cage(of.cage), bounds);
            if let Some((moved, near)) = warp.and_then(|warp| warp.at(point.into())) {
                point = moved.into();
                map = Mat3::from(near) * map;
            }
        }
        (point, map)
    }
}
