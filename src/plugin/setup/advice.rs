//! Warnings for a component that is in the wrong place, or has a setting that is not finite.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use crate::plugin::bind::{BoundMesh, CageFinder, Scenes};
use crate::plugin::schedule::{BindSchedule, BindStep};
use crate::plugin::warnings::Warnings;
use crate::plugin::{
    AlwaysDeform, BakedBinding, CageAttached, CageBakeSettings, CageBend, CageBound, CageCollider,
    CageColors, CageDerivatives, CageMask, CageNumbers, CagePin, CageSquash, CageStrength,
    CageTaper, CageTwist, CageUpdateRate, DeformPath, DynamicBinding, HarmonicCage, ScaleWithCage,
    ShareNamedPoses, SkinFromModel, SoftBodyHold, SoftBodyMotor,
};

/// A game has this many frames, once its scenes have spawned, to add what a component needs.
const GRACE_FRAMES: u8 = 3;

/// Where a component belongs.
#[derive(Clone, Copy)]
struct Place {
    fits: fn(EntityRef, &CageFinder) -> bool,
    advice: &'static str,
}

const ON_CREATURE: Place = Place {
    fits: |entity, cages| cages.of(entity.id()).is_some(),
    advice: "put it on a cage or on a `CageBound` entity, or add `AutoCage`",
};
const AMONG_OPTIONS: Place = Place {
    fits: |entity, cages| {
        cages.own(entity.id()).is_some()
            || entity.contains::<BoundMesh>()
            || entity.contains::<CageAttached>()
    },
    advice: "put it on a bound mesh, on its `CageBound` entity or on its cage",
};
const ON_MESH: Place = Place {
    fits: |entity, _| entity.contains::<Mesh3d>() || entity.contains::<Mesh2d>(),
    advice: "put it beside the `Mesh3d` or `Mesh2d` whose vertices it is for",
};
const ON_ROOT: Place = Place {
    fits: |entity, _| entity.contains::<CageBound>(),
    advice: "put it beside a `CageBound`",
};
const ON_CAGE: Place = Place {
    fits: |entity, _| entity.contains::<HarmonicCage>(),
    advice: "put it beside a `HarmonicCage`",
};
const ON_ATTACHMENT: Place = Place {
    fits: |entity, _| entity.contains::<CageAttached>(),
    advice: "put it beside a `CageAttached`",
};
const NAMING_A_CAGE: Place = Place {
    fits: |entity, cages| {
        let named =
            (entity.get().map(CagePin::cage)).or(entity.get::<CageAttached>().map(|to| to.0));
        named.is_none_or(|named| cages.of(named).is_some())
    },
    advice: "make it name a cage, or an entity that has one",
};
const NAMING_A_BODY: Place = Place {
    fits: |entity, cages| {
        entity
            .get::<SoftBodyHold>()
            .is_none_or(|hold| cages.of(hold.body).is_some())
    },
    advice: "make it name an entity that has a `SoftBody`",
};

/// A component that has been added, and is not yet known to be in its place.
struct Suspect {
    entity: Entity,
    name: &'static str,
    is_there: fn(EntityRef) -> bool,
    place: Place,
    frames: u8,
}

#[derive(Resource, Default)]
struct Suspects(Vec<Suspect>);

fn expect<C: Component + TypePath>(app: &mut App, place: Place) {
    app.add_observer(move |added: On<Add, C>, mut suspects: ResMut<Suspects>| {
        suspects.0.push(Suspect {
            entity: added.entity,
            name: C::short_type_path(),
            is_there: |entity| entity.contains::<C>(),
            place,
            frames: 0,
        });
    });
}

macro_rules! expect {
    ($app:ident, $($place:ident: $($component:ty),+;)+) => {$($(expect::<$component>($app, $place);)+)+};
}

pub(super) fn plugin(app: &mut App) {
    expect! {
        app,
        ON_CREATURE: CageBend, CageCollider, CageSquash, CageTaper, CageTwist;
        AMONG_OPTIONS: AlwaysDeform, BakedBinding, CageBakeSettings, CageColors, CageDerivatives;
        AMONG_OPTIONS: CageNumbers, CageStrength, CageUpdateRate, DeformPath, ShareNamedPoses;
        ON_MESH: CageMask;
        ON_ROOT: DynamicBinding;
        ON_CAGE: SkinFromModel;
        ON_ATTACHMENT: ScaleWithCage;
        NAMING_A_CAGE: CageAttached, CagePin;
        NAMING_A_BODY: SoftBodyHold;
    }
    let has_suspects = |suspects: Res<Suspects>| !suspects.0.is_empty();
    // It reads whole entities, but only what commands add to them.
    let check_places = check_places.run_if(has_suspects).ambiguous_with_all();
    app.init_resource::<Suspects>()
        .add_systems(BindSchedule, check_numbers.in_set(BindStep::Report))
        .add_systems(Last, check_places);
}

fn check_places(
    entities: Query<EntityRef, Without<bevy::ecs::resource::IsResource>>,
    mut suspects: ResMut<Suspects>,
    (cages, scenes): (CageFinder, Scenes),
    warnings: Res<Warnings>,
) {
    // Any scene may hold the cage that a component is waiting for.
    let elapsed = u8::from(!scenes.any_loading());
    suspects.0.retain_mut(|suspect| {
        let is_misplaced =
            |entity| (suspect.is_there)(entity) && !(suspect.place.fits)(entity, &cages);
        if !entities.get(suspect.entity).is_ok_and(is_misplaced) {
            return false;
        }
        suspect.frames += elapsed;
        if suspect.frames > GRACE_FRAMES {
            let message = format!(
                "`{}` has no effect here; {}",
                suspect.name, suspect.place.advice
            );
            warnings.once(suspect.entity, message);
        }
        suspect.frames <= GRACE_FRAMES
    });
}

/// The entities whose `C` has changed.
#[derive(SystemParam)]
struct Edited<'w, 's, C: Component> {
    components: Query<'w, 's, (Entity, &'static C), Changed<C>>,
    warnings: Res<'w, Warnings>,
}

impl<C: Component + TypePath> Edited<'_, '_, C> {
    fn check(&self, is_finite: impl Fn(&C) -> bool) {
        for (entity, _) in self.components.iter().filter(|(_, own)| !is_finite(own)) {
            let name = C::short_type_path();
            self.warnings.once(
                entity,
                format_args!("`{name}` holds a number that is not finite; correct it"),
            );
        }
    }
}

/// Poses, springs and soft bodies check their own settings.
fn check_numbers(
    (strengths, masks): (Edited<CageStrength>, Edited<CageMask>),
    (colors, numbers): (Edited<CageColors>, Edited<CageNumbers>),
    (spaces, rates): (Edited<DynamicBinding>, Edited<CageUpdateRate>),
    (holds, motors): (Edited<SoftBodyHold>, Edited<SoftBodyMotor>),
) {
    let are_finite = |values: &[f32]| values.iter().all(|value| value.is_finite());
    strengths.check(|strength| strength.0.is_finite());
    masks.check(|mask| are_finite(mask.values()));
    colors.check(|colors| colors.0.iter().all(|color| color.to_vec4().is_finite()));
    numbers.check(|numbers| are_finite(&numbers.0));
    spaces.check(|space| space.margin(1.0).is_finite());
    rates.check(|rate| !rate.distance.is_nan());
    holds.check(SoftBodyHold::is_usable);
    motors.check(SoftBodyMotor::is_usable);
}
