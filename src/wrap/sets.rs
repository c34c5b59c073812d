/// Disjoint sets of the numbers below some count.
pub(super) struct Sets {
    parents: Vec<u32>,
}

impl Sets {
    pub(super) fn new(count: usize) -> Self {
        Self {
            parents: (0..count as u32).collect(),
        }
    }

    /// The member that stands for the set of `member`.
    pub(super) fn root(&mut self, mut member: u32) -> u32 {
        loop {
            let parent = self.parents[member as usize];
            if parent == member {
                return member;
            }
            let grandparent = self.parents[parent as usize];
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
    }

    /// Merges two sets under the root of `kept`.
    pub(super) fn join(&mut self, kept: u32, other: u32) {
        let (kept, other) = (self.root(kept), self.root(other));
        self.parents[other as usize] = kept;
    }
}
