/// Disjoint sets of indices, each named by its lowest member.
#[derive(Clone, Debug, Default)]
pub(crate) struct Groups(Vec<u32>);

impl Groups {
    pub(crate) fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    pub(crate) fn find(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            let grandparent = self.0[self.0[member as usize] as usize];
            self.0[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    pub(crate) fn join(&mut self, a: u32, b: u32) {
        let a = self.find(a);
        let b = self.find(b);
        self.0[a.max(b) as usize] = a.min(b);
    }

    /// Puts all of `members` in one set.
    pub(crate) fn join_all(&mut self, members: &[u32]) {
        for &member in members {
            self.join(members[0], member);
        }
    }

    /// The members of every set, in rising order.
    pub(crate) fn into_lists(mut self) -> Vec<Vec<u32>> {
        let mut lists = vec![Vec::new(); self.0.len()];
        for member in 0..self.0.len() as u32 {
            lists[self.find(member) as usize].push(member);
        }
        lists.retain(|list| !list.is_empty());
        lists
    }
}
