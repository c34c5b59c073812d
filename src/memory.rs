//! Asks for memory ahead of need, so that a shortage is an error and not an abort.

/// For the small allocations of every thread, which no estimate counts.
pub(crate) const HEADROOM: usize = 64 << 20;

/// Whether the allocator would grant this many more bytes now. No page is touched.
///
/// It sees an address-space or commit limit, but not one that kills the process on use.
pub(crate) fn can_spare(bytes: usize) -> bool {
    // WebAssembly never gives memory back, so a probe would keep all that it asked for.
    if cfg!(target_family = "wasm") {
        return bytes < 1 << 30;
    }
    let mut probe = Vec::<u8>::new();
    let is_granted = (probe.try_reserve_exact(bytes.saturating_add(HEADROOM))).is_ok();
    std::hint::black_box(probe);
    is_granted
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_little_is_granted_and_more_than_any_machine_has_is_not() {
        assert!(super::can_spare(1 << 20));
        assert!(!super::can_spare(usize::MAX / 4));
    }
}
