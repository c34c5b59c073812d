//! The last substep's constraints, from which the next one is warm started.

use std::fmt;

use glam::Vec3A;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// The other's id, and the index of a point of the surface.
pub(in crate::soft) type ContactKey = (u64, u32);
type Entry = (ContactKey, CachedContact);

/// Its entries are in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename = "Memory")]
pub(in crate::soft) struct ContactCache(Vec<Entry>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename = "Remembered")]
pub(in crate::soft) struct CachedContact {
    pub(super) normal: Vec3A,
    /// The separation at the substep's end.
    pub(super) gap: f32,
    /// The impulse divided by the substep's length, since the next one's may differ.
    pub(super) force: Vec3A,
    /// For how many more substeps it stays in the active set with no impulse.
    #[serde(rename = "warmth")]
    pub(super) lifetime: u8,
}

impl ContactCache {
    pub(super) fn new(mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| entry.0);
        Self(entries)
    }

    #[inline]
    pub(super) fn get(&self, key: ContactKey) -> Option<&CachedContact> {
        let found = self.0.binary_search_by_key(&key, |entry| entry.0);
        Some(&self.0[found.ok()?].1)
    }

    /// Whether it has any contact with one thing.
    pub(super) fn knows(&self, id: u64) -> bool {
        self.0.binary_search_by_key(&id, |entry| entry.0.0).is_ok()
    }
}

/// It is written as a list, since JSON has no keys but strings. A saved game may hold a map.
impl<'de> Deserialize<'de> for ContactCache {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct("Memory", ListOrMap)
    }
}

struct ListOrMap;

impl<'de> Visitor<'de> for ListOrMap {
    type Value = ContactCache;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list or a map of contacts")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Self::Value, D::Error> {
        // A binary format cannot say which it has, and encodes the two alike.
        if inner.is_human_readable() {
            inner.deserialize_any(self)
        } else {
            inner.deserialize_seq(self)
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let entries = std::iter::from_fn(|| list.next_element().transpose());
        entries.collect::<Result<_, _>>().map(ContactCache::new)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(ContactCache::new)
    }
}
