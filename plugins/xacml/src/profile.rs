//! Connects the attributes that a route sends to the slots that the policies read.

use std::collections::BTreeSet;

use postern_sdk::Attribute;

use crate::model::{Program, Slot};
use crate::names;
use crate::value::Type;

pub struct Profile {
    /// By place, with XACML's own names for category and id.
    pub attributes: Vec<Attribute>,
    pub feeds: Vec<Feed>,
    /// The feeds whose values can be malformed.
    pub checked: Vec<usize>,
    feed_of_slot: Vec<Option<usize>>,
    verbatim_of_slot: Vec<Option<Verbatim>>,
}

/// Where a slot's values are, if they are the text of one attribute and need no parsing.
#[derive(Clone, Copy)]
pub struct Verbatim {
    pub place: u32,
    pub is_trimmed: bool,
}

/// A slot that can get values.
pub struct Feed {
    pub slot: Slot,
    pub places: Vec<u32>,
    pub is_clock: bool,
}

impl Profile {
    pub fn new(program: &Program, mut attributes: Vec<Attribute>) -> Self {
        for attribute in &mut attributes {
            let (category, id) = names::expand(&attribute.category, &attribute.id);
            (attribute.category, attribute.id) = (category.to_owned(), id.to_owned());
            if let Some(kind) = Type::standard(&attribute.data_type) {
                attribute.data_type = kind.name().to_owned();
            }
        }
        let mut profile = Self {
            attributes,
            feeds: Vec::new(),
            checked: Vec::new(),
            feed_of_slot: Vec::new(),
            verbatim_of_slot: Vec::new(),
        };
        for slot in &program.slots {
            let places: Vec<u32> = (profile.namesakes(slot))
                .filter(|(_, attribute)| attribute.data_type == slot.kind.name())
                .filter(|(_, attribute)| slot.issuer.is_none() || slot.issuer == attribute.issuer.as_deref())
                .map(|(place, _)| place)
                .collect();
            let is_fed = !places.is_empty() || slot.is_clock();
            profile.feed_of_slot.push(is_fed.then_some(profile.feeds.len()));
            profile.verbatim_of_slot.push(match (places.as_slice(), slot.kind) {
                (&[place], Type::String) => Some(Verbatim { place, is_trimmed: false }),
                (&[place], Type::AnyUri) => Some(Verbatim { place, is_trimmed: true }),
                _ => None,
            });
            if !places.is_empty() && !slot.kind.accepts_any_text() {
                profile.checked.push(profile.feeds.len());
            }
            if is_fed {
                profile.feeds.push(Feed { slot: *slot, places, is_clock: slot.is_clock() });
            }
        }
        profile
    }

    #[inline]
    pub fn feed_of(&self, slot: u32) -> Option<usize> {
        *self.feed_of_slot.get(slot as usize)?
    }

    #[inline]
    pub fn verbatim_of(&self, slot: u32) -> Option<Verbatim> {
        *self.verbatim_of_slot.get(slot as usize)?
    }

    /// The attributes that the policies read and that never have a value. A designator does not see an attribute
    /// of another type or issuer, which is easily overlooked, so that is spelt out.
    pub fn lacking(&self, program: &Program) -> Vec<String> {
        let unfed = program.slots.iter().zip(&self.feed_of_slot).filter(|(_, feed)| feed.is_none());
        let described = unfed.map(|(slot, _)| {
            let (name, kind) = (slot.name(), slot.kind.name());
            let has_type = self.namesakes(slot).any(|(_, attribute)| attribute.data_type == kind);
            match (self.namesakes(slot).next(), slot.issuer) {
                (Some(_), Some(issuer)) if has_type => format!("{name} (from issuer {issuer})"),
                (Some((_, other)), _) => format!("{name} (as {kind}; it is supplied as {})", other.data_type),
                (None, _) => name,
            }
        });
        described.collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn namesakes(&self, slot: &Slot) -> impl Iterator<Item = (u32, &Attribute)> {
        (0..)
            .zip(&self.attributes)
            .filter(|(_, attribute)| attribute.id == slot.id && attribute.category == slot.category)
    }
}
