use crate::cage::Cage;
use crate::simd::LANES;
use crate::spatial_order::cluster;

/// The handles, in groups of sixteen neighbours whose weights vanish in much the same places.
pub(super) struct Batches {
    handles: Vec<u32>,
    places: Vec<u32>,
}

impl Batches {
    pub(super) fn new(cage: &Cage) -> Self {
        let size = cage.diagonal();
        let relative = |handle: u32| (cage.positions()[handle as usize] - cage.bounds().0) / size;
        let mut points: Vec<_> = (cage.handles().iter())
            .map(|&handle| (relative(handle).as_vec3(), handle))
            .collect();
        cluster(&mut points, LANES);
        let handles: Vec<u32> = points.iter().map(|point| point.1).collect();
        let mut places = vec![0; cage.positions().len()];
        for (place, &handle) in handles.iter().enumerate() {
            places[handle as usize] = place as u32;
        }
        Self { handles, places }
    }

    pub(super) fn len(&self) -> usize {
        self.handles.len().div_ceil(LANES)
    }

    /// The handles of a batch, by lane.
    pub(super) fn handles(&self, batch: usize) -> &[u32] {
        &self.handles[batch * LANES..self.handles.len().min((batch + 1) * LANES)]
    }

    /// The batch and lane of a handle.
    pub(super) fn place(&self, handle: u32) -> (usize, usize) {
        let place = self.places[handle as usize] as usize;
        (place / LANES, place % LANES)
    }
}
