//! Where a model has flesh. It needs no closed surface.

use glam::{DVec3, IVec3};

use crate::cage::bounds_of;
use crate::slices;

/// About how many voxels hold flesh. More weigh thin parts better, and slow the preparation.
const WANTED: f64 = 7_000.0;
/// The fewest and most voxels along the model's diagonal.
const RESOLUTIONS: [f64; 2] = [24.0, 160.0];
/// Empty space in the cage is filled with a light jelly, which joins loose parts. These are the most
/// that it adds to the mass and to the stiffness. More holds parts tighter, and webs the limbs.
const FILLER_SHARES: [f64; 2] = [0.005, 0.04];

pub(super) struct Sample {
    pub(super) at: DVec3,
    /// Shares of the whole.
    pub(super) mass: f64,
    pub(super) stiffness: f64,
    pub(super) is_flesh: bool,
}

pub(super) struct Voxels {
    /// The centre of the first.
    origin: DVec3,
    pub(super) step: DVec3,
    counts: IVec3,
    /// How much of each is flesh.
    fullness: Vec<f64>,
    filler: Vec<DVec3>,
    pub(super) is_flat: bool,
}

impl Voxels {
    pub(super) async fn of(
        points: &[DVec3],
        triangles: &[[u32; 3]],
        is_flat: bool,
        is_in_cage: impl Fn(DVec3) -> bool,
    ) -> Self {
        let faces: Vec<_> = triangles
            .iter()
            .map(|face| face.map(|at| points[at as usize]))
            .collect();
        let (min, max) = bounds_of(faces.iter().flatten().copied());
        let rough = Self::rasterise(&faces, min.distance(max) / RESOLUTIONS[0], is_flat).await;
        let finer =
            (WANTED / rough.flesh().count() as f64).powf(if is_flat { 0.5 } else { 1.0 / 3.0 });
        let resolution = (RESOLUTIONS[0] * finer).clamp(RESOLUTIONS[0], RESOLUTIONS[1]);
        let mut voxels = Self::rasterise(&faces, min.distance(max) / resolution, is_flat).await;
        let sparse = (0..voxels.fullness.len()).filter(|&at| voxels.index(at) % 2 == IVec3::ZERO);
        let empty = sparse
            .filter(|&at| voxels.fullness[at] == 0.0)
            .map(|at| voxels.centre(at));
        let mut filler = Vec::new();
        for at in empty {
            filler.extend(is_in_cage(at).then_some(at));
            slices::pause_rarely().await;
        }
        let stride = (filler.len() as f64 / WANTED).ceil().max(1.0) as usize;
        voxels.filler = filler.into_iter().step_by(stride).collect();
        voxels
    }

    async fn rasterise(faces: &[[DVec3; 3]], side: f64, is_flat: bool) -> Self {
        let (min, max) = bounds_of(faces.iter().flatten().copied());
        let cells = ((max - min) / side).round();
        let counts = cells.as_ivec3() + 1;
        let mut voxels = Self {
            origin: DVec3::select(cells.cmpeq(DVec3::ZERO), min.midpoint(max), min),
            step: DVec3::select(
                cells.cmpeq(DVec3::ZERO),
                DVec3::splat(side),
                (max - min) / cells,
            ),
            counts,
            fullness: vec![0.0; counts.element_product() as usize],
            filler: Vec::new(),
            is_flat,
        };
        let mut is_solid = vec![false; voxels.fullness.len()];
        for face in faces {
            slices::pause_rarely().await;
            for shares in face_grid(face, 0.4 * side) {
                let point = face[0] * shares[0] + face[1] * shares[1] + face[2] * shares[2];
                voxels
                    .at(point)
                    .into_iter()
                    .for_each(|at| is_solid[at] = true);
            }
        }
        let ways = || {
            (0..3 - usize::from(is_flat)).flat_map(|axis| [IVec3::AXES[axis], -IVec3::AXES[axis]])
        };
        let mut walls = vec![0; is_solid.len()];
        // A picture has no inside but what it shows.
        for way in ways().filter(|_| !is_flat) {
            slices::pause().await;
            for start in
                (0..is_solid.len()).filter(|&at| voxels.number(voxels.index(at) - way).is_none())
            {
                let line =
                    (0..).map_while(|along| voxels.number(voxels.index(start) + way * along));
                line.skip_while(|&at| !is_solid[at])
                    .for_each(|at| walls[at] += 1);
            }
        }
        // One way out may be a hole in the model.
        let is_flesh = |at: usize| is_solid[at] || walls[at] >= 5;
        let fullness = slices::map_small(0..is_solid.len(), |at| {
            let index = voxels.index(at);
            let is_open = |way: &IVec3| !voxels.number(index + *way).is_some_and(is_flesh);
            let off_the_box = ways()
                .filter(|way| voxels.number(index + *way).is_none())
                .count();
            match (is_flesh(at), ways().any(|way| is_open(&way))) {
                (false, _) => 0.0,
                (true, false) => 1.0,
                // The box's faces halve their voxels. A slanting surface takes more than half.
                (true, true) if off_the_box > 0 => 0.5_f64.powi(off_the_box.min(3) as i32),
                (true, true) => 0.35,
            }
        });
        voxels.fullness = fullness.await;
        voxels
    }

    fn index(&self, number: usize) -> IVec3 {
        let (number, counts) = (number as i32, self.counts);
        IVec3::new(
            number % counts.x,
            number / counts.x % counts.y,
            number / counts.x / counts.y,
        )
    }

    fn number(&self, index: IVec3) -> Option<usize> {
        let is_within = index.cmpge(IVec3::ZERO) & index.cmplt(self.counts);
        (is_within.all())
            .then(|| (index.x + self.counts.x * (index.y + self.counts.y * index.z)) as usize)
    }

    fn at(&self, point: DVec3) -> Option<usize> {
        self.number(((point - self.origin) / self.step).round().as_ivec3())
    }

    fn centre(&self, number: usize) -> DVec3 {
        self.origin + self.index(number).as_dvec3() * self.step
    }

    fn flesh(&self) -> impl Iterator<Item = usize> {
        (0..self.fullness.len()).filter(|&at| self.fullness[at] > 0.0)
    }

    pub(super) fn fullness_at(&self, point: DVec3) -> f64 {
        self.at(point).map_or(0.0, |at| self.fullness[at])
    }

    pub(super) fn volume(&self) -> f64 {
        let depth = if self.is_flat { 1.0 } else { self.step.z };
        self.fullness.iter().sum::<f64>() * self.step.x * self.step.y * depth
    }

    /// The flesh, and then the filler.
    pub(super) fn samples(&self) -> Vec<Sample> {
        let total: f64 = self.fullness.iter().sum();
        let flesh = self.flesh().map(|at| {
            let share = self.fullness[at] / total;
            Sample {
                at: self.centre(at),
                mass: share,
                stiffness: share,
                is_flesh: true,
            }
        });
        let [mass, stiffness] =
            FILLER_SHARES.map(|most| most / (self.filler.len() as f64).max(total / 8.0));
        let filler = self.filler.iter().map(|&at| Sample {
            at,
            mass,
            stiffness,
            is_flesh: false,
        });
        flesh.chain(filler).collect()
    }
}

/// The barycentric coordinates of points that cover a triangle, about `gap` apart.
pub(super) fn face_grid(face: &[DVec3; 3], gap: f64) -> impl Iterator<Item = [f64; 3]> + use<> {
    let lengths =
        [0, 1, 2].map(|opposite| face[(opposite + 1) % 3].distance(face[(opposite + 2) % 3]));
    // Rows run along the shortest side, so that a sliver gets few points.
    let apex = (0..3)
        .min_by(|&a, &b| lengths[a].total_cmp(&lengths[b]))
        .unwrap_or(0);
    let steps = move |length: f64| (length / gap).ceil().max(1.0) as u32;
    let rows = steps(lengths.into_iter().fold(0.0, f64::max));
    (0..=rows).flat_map(move |row| {
        let down = f64::from(row) / f64::from(rows);
        let count = if row == 0 {
            0
        } else {
            steps(lengths[apex] * down)
        };
        (0..=count).map(move |at| {
            let across = f64::from(at) / f64::from(count.max(1));
            let mut shares = [1.0 - down, down * (1.0 - across), down * across];
            shares.rotate_right(apex);
            shares
        })
    })
}
