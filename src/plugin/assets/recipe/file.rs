//! The text of a `.cagerecipe`.

use ron::Error::{ExpectedIdentifier, SuggestRawIdentifier};
use ron::extensions::Extensions;
use serde::Deserialize;

use crate::binding::BakeSettings;
use crate::formats::encoding;
use crate::wrap::WrapSettings;

const VERSION: u32 = 1;

#[derive(Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Recipe {
    version: u32,
    /// From the recipe's folder. Only a field can do without.
    pub(super) model: Option<String>,
    /// Likewise. `None` for the cage that the model's glTF file holds.
    pub(super) cage: Option<String>,
    /// Which one to bake, in a glTF file with several.
    pub(super) creature: Option<String>,
    /// Makes the cage from the model, in place of either.
    pub(super) generate: Option<WrapSettings>,
    /// Bakes the cage's field, in place of the model's weights.
    #[serde(default)]
    pub(super) field: bool,
    /// Also works out the flesh of a `Jiggle`, and generates a cage if there is none.
    pub(super) jiggle: Option<JiggleOptions>,
    /// Also prepares a `SoftBody`, and generates a cage if there is none.
    #[serde(default)]
    pub(super) soft_body: bool,
    #[serde(default)]
    pub(super) settings: BakeSettings,
}

#[derive(Debug, PartialEq, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct JiggleOptions {
    pub(super) without_soles: bool,
}

/// The one field that every version has.
#[derive(Deserialize)]
#[serde(rename = "Recipe")]
struct Header {
    version: u32,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum ParseError {
    #[error(
        "{0}; a recipe looks like (version: 1, model: \"pet.glb\", cage: \"pet.cage.obj\", \
         settings: (quality: High))"
    )]
    Syntax(Box<ron::error::SpannedError>),
    #[error(
        "{0}; write a choice with no hyphens or quotes. The methods are Harmonic, MeanValue, \
         MeanValueInteriorDistance, Green and Biharmonic"
    )]
    Spelling(Box<ron::error::SpannedError>),
    #[error("the recipe has version {0}; use version {VERSION}, or update bevy_harmonic_cage")]
    Version(u32),
    #[error("the recipe has both `cage` and `generate`; remove one of them")]
    TwoCages,
    #[error("the recipe has both `field` and `{0}`; make a recipe for each")]
    FieldAndFlesh(&'static str),
    #[error("the recipe has no `model`; name one, or give `field: true` and a `cage`")]
    NoModel,
}

impl Recipe {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let bytes = encoding::decode(bytes.to_vec());
        // A comment may be in a legacy code page.
        let text = String::from_utf8_lossy(&bytes);
        let ron = ron::Options::default().with_default_extension(Extensions::IMPLICIT_SOME);
        let recipe = ron.from_str::<Self>(&text);
        // A later version may have fields that this one refuses.
        let version = match &recipe {
            Ok(recipe) => recipe.version,
            Err(_) => (ron.from_str(&text)).map_or(VERSION, |header: Header| header.version),
        };
        if version != VERSION {
            return Err(ParseError::Version(version));
        }
        let recipe = recipe.map_err(|error| match error.code {
            // The command's spelling, such as `mean-value`, or a choice in quotes.
            SuggestRawIdentifier(_) | ExpectedIdentifier => ParseError::Spelling(error.into()),
            _ => ParseError::Syntax(error.into()),
        })?;
        if recipe.cage.is_some() && recipe.generate.is_some() {
            return Err(ParseError::TwoCages);
        }
        if recipe.field && recipe.jiggle.is_some() {
            return Err(ParseError::FieldAndFlesh("jiggle"));
        }
        if recipe.field && recipe.soft_body {
            return Err(ParseError::FieldAndFlesh("soft_body"));
        }
        recipe.first_file()?;
        Ok(recipe)
    }

    /// The model's file or, for a field that has a cage, the cage's.
    pub(super) fn first_file(&self) -> Result<&str, ParseError> {
        let cage = self.cage.as_deref().filter(|_| self.field);
        cage.or(self.model.as_deref()).ok_or(ParseError::NoModel)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::binding::{Method, Outside, Quality};

    const FIXTURE: &[u8] = include_bytes!("../../../../tests/pipeline/fixtures/v1.cagerecipe");

    #[test]
    fn version_1_opens_in_any_encoding() {
        let expected = Recipe {
            version: 1,
            model: Some("pet.gltf".into()),
            field: false,
            jiggle: None,
            soft_body: false,
            cage: Some("box.cage.obj".into()),
            creature: None,
            generate: None,
            settings: (BakeSettings::default().with_method(Method::MeanValue))
                .with_quality(Quality::Draft)
                .with_pruning(false)
                .with_outside(Outside::Stay),
        };
        let marked = ["\u{feff}", str::from_utf8(FIXTURE).unwrap()].concat();
        let windows = marked.replace('\n', "\r\n");
        for bytes in [
            FIXTURE.to_vec(),
            marked.into_bytes(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            [b"// caf\xe9\n", FIXTURE].concat(),
        ] {
            assert_eq!(Recipe::parse(&bytes).unwrap(), expected);
        }
    }

    #[test]
    fn errors_name_the_fault() {
        for (text, fault) in [
            (r#"(version: 1)"#, "`model`"),
            (r#"(version: 1, model: "a.glb", cgae: "b.obj")"#, "`cgae`"),
            (
                r#"(version: 1, model: "a", settings: (quality: Hi))"#,
                "`Hi`",
            ),
            (
                r#"(version: 1, model: "a", cage: "b", generate: ())"#,
                "both",
            ),
            (
                r#"(version: 1, model: "a", generate: (vertexes: 9))"#,
                "`vertexes`",
            ),
            (
                r#"(version: 1, settings: (method: mean-value))"#,
                "MeanValue,",
            ),
            (r#"(version: 1, settings: (method: "green"))"#, "or quotes"),
            (r#"(version: 1, settings: (method: green))"#, "`Green`"),
            (r#"(version: 2, models: ["a.glb"])"#, "version 2"),
        ] {
            let error = Recipe::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(fault), "{error}");
        }
        let nested = format!("(x: {}", "[(".repeat(5_000));
        assert!(Recipe::parse(nested.as_bytes()).is_err());
    }

    #[test]
    fn a_mutated_recipe_is_refused_or_says_what_its_text_does() {
        let mut random = fastrand::Rng::with_seed(5);
        let mut accepted = 0;
        for _ in 0..5_000 {
            let mut bytes = FIXTURE.to_vec();
            for _ in 0..random.usize(1..4) {
                let [at, from] = [(); 2].map(|()| random.usize(..bytes.len()));
                let end = bytes.len().min(at + random.usize(1..12));
                match random.u8(..4) {
                    0 => bytes[at] = random.u8(..),
                    1 => bytes.insert(at, random.choice(*b"()[]{}\"':,#!/*-.0r").unwrap()),
                    2 => drop(bytes.drain(at..end)),
                    _ => drop(bytes.splice(from..from, bytes[at..end].to_vec())),
                }
            }
            if let Ok(recipe) = Recipe::parse(&bytes) {
                let bytes = encoding::decode(bytes);
                let text = String::from_utf8_lossy(&bytes);
                assert!(
                    text.contains('\\') || text.contains(recipe.first_file().unwrap()),
                    "{text}"
                );
                assert_eq!(recipe.version, VERSION);
                accepted += 1;
            }
        }
        assert!((50..4_000).contains(&accepted), "{accepted}");
    }
}
