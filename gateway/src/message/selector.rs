//! Compiled selectors, in any of the languages.

use super::css::Css;
use super::jsonpath::JsonPath;
use super::tape::{Id, Ids, Tape};
use super::xpath::{Reading, XPath};
use super::{Format, MessageError, Namespaces, SelectorError, form};

#[derive(Debug, Clone)]
pub struct Selector(pub(super) Language);

#[derive(Debug, Clone)]
pub(super) enum Language {
    XPath(XPath),
    /// Something other than the text of the nodes that a path selects.
    Reading(Reading, XPath),
    Json(JsonPath),
    Css(Css),
    Field(Box<str>),
}

impl Selector {
    pub fn xpath(source: &str, namespaces: &Namespaces) -> Result<Self, SelectorError> {
        Ok(Self(match XPath::parse(source, namespaces)? {
            (None, path) => Language::XPath(path),
            (Some(reading), path) => Language::Reading(reading, path),
        }))
    }

    pub fn json(source: &str) -> Result<Self, SelectorError> {
        JsonPath::parse(source).map(Language::Json).map(Self)
    }

    pub fn css(source: &str) -> Result<Self, SelectorError> {
        Css::parse(source).map(Language::Css).map(Self)
    }

    pub fn form(field: &str) -> Result<Self, SelectorError> {
        if field.is_empty() {
            return Err(SelectorError("the name of a form field cannot be empty".into()));
        }
        Ok(Self(Language::Field(field.into())))
    }

    /// Makes an XPath give whole elements in place of their text.
    pub fn of_markup(self) -> Self {
        match self.0 {
            Language::XPath(path) => Self(Language::Reading(Reading::Markup, path)),
            _ => self,
        }
    }

    #[inline]
    pub(super) fn find(&self, tape: &Tape, from: Id) -> Result<Ids, MessageError> {
        match &self.0 {
            Language::XPath(path) | Language::Reading(_, path) => Ok(path.select(tape, from)),
            Language::Css(css) => Ok(css.select(tape, from)),
            Language::Json(path) => Ok(path.select(tape, from)),
            Language::Field(name) => form::select(tape, name),
        }
    }

    pub fn format(&self) -> Format {
        match self.0 {
            Language::XPath(_) | Language::Reading(..) => Format::Xml,
            Language::Css(_) => Format::Html,
            Language::Json(_) => Format::Json,
            Language::Field(_) => Format::Form,
        }
    }
}

/// A selector whose matches can be decided on and cut out one by one.
#[derive(Debug, Clone)]
pub struct Items(pub(super) Selector);

impl Items {
    pub fn new(selector: Selector) -> Result<Self, SelectorError> {
        match &selector.0 {
            Language::XPath(path) => path.check_as_items(),
            Language::Reading(..) => Err("items are elements, not the result of a function"),
            Language::Css(css) => css.check_as_items(),
            Language::Json(_) => Ok(()),
            Language::Field(_) => Err("items are selected with `xpath`, `json` or `css`"),
        }
        .map_err(|cause| SelectorError(cause.into()))?;
        Ok(Self(selector))
    }

    pub fn format(&self) -> Format {
        self.0.format()
    }
}
