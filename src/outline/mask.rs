use glam::{DVec2, IVec2};

/// How many cells the mask reaches past the visible pixels: the room there is to simplify in.
pub(super) const MARGIN: i32 = 2;

/// The cells of a grid over the picture that are on or near a visible pixel.
pub(super) struct Mask {
    pub(super) size: IVec2,
    cells: Vec<bool>,
}

impl Mask {
    /// The grid has `cells_across` along the picture's longer side.
    pub(super) fn new(alpha: &[u8], width: usize, threshold: u8, cells_across: f64) -> Self {
        let pixels = DVec2::new(width as f64, (alpha.len() / width).max(1) as f64);
        let size = (pixels * cells_across / pixels.max_element())
            .ceil()
            .as_ivec2();
        let mut mask = Self {
            size,
            cells: vec![false; size.element_product() as usize],
        };
        let scale = size.as_dvec2() / pixels;
        for (y, row) in alpha.chunks_exact(width).enumerate() {
            let mut x = 0;
            for run in row.chunk_by(|a, b| (*a > threshold) == (*b > threshold)) {
                if run[0] > threshold {
                    // Filtering spreads a pixel half a pixel further.
                    let min = (DVec2::new(x as f64, y as f64) - 0.5) * scale;
                    let max = (DVec2::new((x + run.len()) as f64, y as f64 + 1.0) + 0.5) * scale;
                    let min = min.floor().as_ivec2() - MARGIN;
                    mask.fill(min, max.ceil().as_ivec2() + MARGIN);
                }
                x += run.len();
            }
        }
        mask.bridge_diagonals();
        mask
    }

    /// False outside the grid.
    pub(super) fn get(&self, cell: IVec2) -> bool {
        cell.min_element() >= 0
            && cell.cmplt(self.size).all()
            && self.cells[(cell.y * self.size.x + cell.x) as usize]
    }

    /// Whether the cells above left, above right, below right and below left of a corner are set.
    pub(super) fn round(&self, corner: IVec2) -> [bool; 4] {
        [IVec2::ONE, IVec2::Y, IVec2::ZERO, IVec2::X].map(|back| self.get(corner - back))
    }

    /// `max` is excluded.
    fn fill(&mut self, min: IVec2, max: IVec2) {
        let min = min.max(IVec2::ZERO);
        let max = max.min(self.size);
        for y in min.y..max.y {
            self.cells[(y * self.size.x) as usize..][min.x as usize..max.x as usize].fill(true);
        }
    }

    /// Joins cells that meet only at a corner, so that contours never touch.
    fn bridge_diagonals(&mut self) {
        let mut pending = Vec::new();
        for y in 1..self.size.y {
            pending.extend((1..self.size.x).map(|x| IVec2::new(x, y)));
            while let Some(corner) = pending.pop() {
                let [a, b, c, d] = self.round(corner);
                if a == c && b == d && a != b {
                    self.fill(corner - 1, corner + 1);
                    pending
                        .extend((0..9).map(|index| corner + IVec2::new(index % 3, index / 3) - 1));
                }
            }
        }
    }
}
