//! Lets a component that the plugin works out anew stand in a saved scene.

/// Implements `Serialize` as `()`, and `Deserialize` as the default.
macro_rules! saved_as_default {
    ($status:ty) => {
        /// Saves nothing: a loaded entity works its status out anew.
        impl serde::Serialize for $status {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_unit()
            }
        }

        impl<'de> serde::Deserialize<'de> for $status {
            fn deserialize<D: serde::Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
                <()>::deserialize(source).map(|()| Self::default())
            }
        }
    };
}

pub(crate) use saved_as_default;
