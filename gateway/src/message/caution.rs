//! Selects from a request, and refuses where a lenient application would find something else.

use super::selector::Language;
use super::tape::{Id, Ids, Tape};
use super::{Format, MessageError, Selector, encoded, soap, xml};

pub struct Caution {
    /// Why no selector can be trusted with it. The request can still be routed and passed on.
    unreadable: Option<&'static str>,
    soap_body: Option<Id>,
}

impl Caution {
    pub fn new(tape: &Tape, format: Format, has_references: bool) -> Self {
        if format != Format::Xml {
            return Self { unreadable: None, soap_body: None };
        }
        let unreadable = if has_references || encoded::may_refer(tape) {
            Some("a request in multiRef encoding cannot be read by selectors")
        } else {
            xml::has_nil_content(tape).then_some("an element is nil but has content")
        };
        Self { unreadable, soap_body: soap::body(tape) }
    }

    pub fn find(&self, tape: &Tape, from: Id, selector: &Selector) -> Result<Ids, MessageError> {
        self.unreadable.map_or(Ok(()), |cause| Err(MessageError::new(cause)))?;
        let (found, cause) = match &selector.0 {
            Language::XPath(path) | Language::Reading(_, path) => (
                path.select_unmistakably(tape, from, self.soap_body),
                "an element or attribute that is read is given in another namespace",
            ),
            Language::Json(path) => (
                path.select_unmistakably(tape, from),
                "a JSON key that is read is given in another letter case",
            ),
            Language::Css(_) | Language::Field(_) => return selector.find(tape, from),
        };
        found.ok_or_else(|| MessageError::new(cause))
    }
}
