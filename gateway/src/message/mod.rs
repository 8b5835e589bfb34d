//! Reads bodies, selects from them, and cuts parts out of them.
//!
//! Every format is parsed in one pass into a [`tape::Tape`] of byte ranges. Selectors walk the tape, and
//! edits splice the original bytes, so nothing is ever serialised again.

mod caution;
mod charset;
mod coding;
mod css;
mod cut;
mod document;
mod elements;
mod embedded;
mod encoded;
mod error;
mod form;
mod html;
mod items;
mod json;
mod jsonpath;
mod markup;
mod media_type;
mod multipart;
mod package;
mod scanner;
mod selector;
mod short;
mod soap;
mod tape;
#[cfg(test)]
mod tests;
mod xml;
mod xpath;

use std::collections::BTreeMap;
use std::fmt;

use http::HeaderMap;

pub use cut::Edits;
pub use document::{Document, Node};
pub use error::{MessageError, SelectorError};
pub use items::Redaction;
pub use selector::{Items, Selector};
pub use soap::{Soap, SoapVersion};
pub use xml::escape_xml;

/// The namespace that each prefix in a selector stands for.
pub type Namespaces = BTreeMap<String, String>;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Format {
    Xml,
    Json,
    Html,
    Form,
}

impl Format {
    /// The format that `Content-Type` announces.
    pub fn of(headers: &HeaderMap) -> Option<Self> {
        media_type::MediaType::of(headers).ok()?.format()
    }

    /// Whether some application would read the body as a form. PHP ends the type at a comma or a space.
    pub fn may_be_form(headers: &HeaderMap) -> bool {
        headers.get_all(http::header::CONTENT_TYPE).iter().any(|value| {
            let value = String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase();
            value.contains("application/x-www-form-urlencoded") || value.contains("multipart/form-data")
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Xml => "XML",
            Self::Json => "JSON",
            Self::Html => "HTML",
            Self::Form => "form data",
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How deeply elements, objects and arrays may nest.
    pub depth: usize,
    /// The size of a body after decompression.
    pub bytes: usize,
}
