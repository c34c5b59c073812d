//! Cage deformation for Bevy.
