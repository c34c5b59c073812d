/// The most vertices that a reader takes. Instancing lets a tiny glTF file ask for any number, so
/// a higher limit admits larger scans, and lets such a file take more time and memory.
pub(super) const MOST_ELEMENTS: usize = 10_000_000;
