//! A body that was read whole and found sound.

use bytes::Bytes;
use http::HeaderMap;

use super::caution::Caution;
use super::charset::Charset;
use super::encoded::{self, References};
use super::media_type::MediaType;
use super::package::Package;
use super::selector::Language;
use super::tape::{Id, Ids, Kind, ROOT, Tape, checked_str, in_order, trim};
use super::xpath::Reading;
use super::{
    Edits, Format, Items, Limits, MessageError, Selector, Soap, coding, cut, embedded, form, html, json, xml,
};

/// Headers that describe the bytes of a body, and are wrong once those change.
const STALE_HEADERS: [&str; 6] =
    ["content-encoding", "content-length", "content-md5", "digest", "content-digest", "repr-digest"];

pub struct Document {
    format: Format,
    /// The body without its content codings.
    body: Bytes,
    charset: Charset,
    pub(super) tape: Tape,
    pub(super) package: Option<Box<Package>>,
    references: Option<Box<References>>,
    /// Its markup depends on whether a reader goes by its charset's label.
    hides_markup: bool,
    /// Only a request has one.
    caution: Option<Caution>,
}

/// A place in the document that returned it. Nodes are ordered as in the document.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(pub(super) Id);

impl Document {
    pub fn parse(
        format: Format,
        headers: &HeaderMap,
        body: Bytes,
        limits: Limits,
    ) -> Result<Self, MessageError> {
        let media_type = MediaType::of(headers)?;
        let is_xhtml = format == Format::Html && media_type.is("application/xhtml+xml");
        if media_type.format() != Some(format) && !is_xhtml {
            return Err(MessageError::wrong_type(format!("the body's Content-Type is not that of {format}")));
        }
        let body = coding::decode(headers, body, limits.bytes)?;
        if format == Format::Form {
            let (tape, charset) = form::parse(media_type, &body, limits)?;
            return Ok(Self {
                format,
                body,
                charset,
                tape,
                package: None,
                references: None,
                hides_markup: false,
                caution: None,
            });
        }
        if !media_type.is("multipart/related") {
            return Self::read(format, body, media_type.parameter("charset")?.as_deref(), is_xhtml, limits);
        }
        let mut package = Box::new(Package::split(media_type, body.clone())?);
        let (root, label) = package.root()?;
        let document = Self::read(format, root, label.as_deref(), false, limits)?;
        package.link(&document.tape)?;
        Ok(Self { body, package: Some(package), ..document })
    }

    /// Parses a file or other bytes that come without headers.
    pub fn from_bytes(format: Format, body: Bytes, limits: Limits) -> Result<Self, MessageError> {
        Self::read(format, body, None, false, limits)
    }

    fn read(
        format: Format,
        body: Bytes,
        label: Option<&str>,
        is_xhtml: bool,
        limits: Limits,
    ) -> Result<Self, MessageError> {
        let declared = if format == Format::Xml { xml::declared_encoding(&body)? } else { None };
        let delimiter: &[u8] = if format == Format::Json { b"\\" } else { b"]]>" };
        let mut labels = label.map(str::as_bytes).into_iter().chain(declared);
        let hides_markup = labels.any(|label| Charset::hides(label, delimiter, &body));
        let (charset, (tape, references)) = match format {
            Format::Xml => {
                let (charset, text) = Charset::read(&body, label, declared)?;
                (charset, encoded::resolve(xml::parse(&text, limits)?, limits)?)
            }
            Format::Json => {
                let (charset, text) = Charset::read(&body, label, None)?;
                (charset, (json::parse(&text, limits)?, None))
            }
            Format::Html => {
                let charset = html::charset(&body, label)?;
                (charset, (html::parse(&charset.decode(&body)?, is_xhtml, limits)?, None))
            }
            Format::Form => {
                return Err(MessageError::wrong_type("a form cannot be read without its headers"));
            }
        };
        Ok(Self { format, body, charset, tape, package: None, references, hides_markup, caution: None })
    }

    /// Marks the document as written by a caller: what applications read in different ways is an error.
    pub fn sent_by_caller(self) -> Result<Self, MessageError> {
        if self.hides_markup {
            return Err(MessageError::new(
                "the body has other markup in its charset than in UTF-8; send UTF-8",
            ));
        }
        if self.package.as_ref().is_some_and(|package| !package.root_is_first()) {
            return Err(MessageError::new("the root part of a multipart request must come first"));
        }
        if self.references.as_ref().is_some_and(|references| !references.hide_no_operation()) {
            return Err(MessageError::new(
                "the SOAP Body holds more than one operation and its multiRef values",
            ));
        }
        let caution = Caution::new(&self.tape, self.format, self.references.is_some());
        Ok(Self { caution: Some(caution), ..self })
    }

    pub fn format(&self) -> Format {
        self.format
    }

    pub fn root(&self) -> Node {
        Node(ROOT)
    }

    /// Whether `inner` is `outer` or lies inside it.
    pub fn contains(&self, outer: Node, inner: Node) -> bool {
        (outer.0..self.tape.entry(outer.0).after).contains(&inner.0)
    }

    /// Whether removing the node would leave no document.
    pub fn is_whole(&self, node: Node) -> bool {
        node.0 == ROOT || self.format == Format::Xml && self.tape.entry(node.0).parent == ROOT
    }

    #[inline]
    fn find(&self, from: Node, selector: &Selector) -> Result<Ids, MessageError> {
        if selector.format() != self.format {
            let (wanted, found) = (selector.format(), self.format);
            return Err(MessageError::wrong_type(format!(
                "a selector needs {wanted}, but the body is {found}"
            )));
        }
        if let Some(caution) = &self.caution {
            return caution.find(&self.tape, from.0, selector);
        }
        selector.find(&self.tape, from.0)
    }

    /// The matches in document order, each once.
    pub fn select(&self, from: Node, selector: &Selector) -> Result<Vec<Node>, MessageError> {
        let mut found = self.find(from, selector)?;
        in_order(&mut found);
        Ok(found.into_iter().map(Node).collect())
    }

    /// The items in document order; `None` if the document has no place for them, and so cannot be filtered.
    pub fn items(&self, items: &Items) -> Result<Option<Vec<Node>>, MessageError> {
        let found = self.select(self.root(), &items.0)?;
        let fits = match &items.0.0 {
            Language::XPath(path) => !found.is_empty() || path.has_container(&self.tape),
            Language::Json(path) => path.has_container(&self.tape, !found.is_empty()),
            Language::Css(css) => !found.is_empty() || css.has_container(&self.tape),
            Language::Reading(..) | Language::Field(_) => false,
        };
        if !fits && !found.is_empty() {
            return Err(MessageError::new("a container of items is neither a list nor an object"));
        }
        Ok(fits.then_some(found))
    }

    /// Hands over the trimmed text of each match. For JSON, `$` is `from`.
    pub fn values(
        &self,
        from: Node,
        selector: &Selector,
        each: &mut dyn FnMut(&str),
    ) -> Result<(), MessageError> {
        let found = self.find(from, selector)?;
        let names = found.iter().map(|&id| self.name(Node(id)));
        match selector.0 {
            Language::Reading(Reading::LocalName, _) => names.for_each(|(_, local)| each(local)),
            Language::Reading(Reading::NamespaceUri, _) => names.for_each(|(namespace, _)| each(namespace)),
            Language::Reading(Reading::Count, _) => each(&found.len().to_string()),
            Language::Reading(Reading::Markup, _) if self.references.is_some() => {
                return Err(MessageError::new("in multiRef encoding, an element cannot be read as `xml`"));
            }
            Language::Reading(Reading::Markup, _) => {
                return found.iter().try_for_each(|&id| self.markup(id).map(|markup| each(&markup)));
            }
            _ => return found.iter().try_for_each(|&id| self.value(Node(id), each)),
        }
        Ok(())
    }

    /// Hands over a node's trimmed text: none for a null, and that of each element for a JSON array.
    #[inline]
    pub fn value(&self, Node(id): Node, each: &mut dyn FnMut(&str)) -> Result<(), MessageError> {
        match self.format {
            Format::Json if self.tape.entry(id).kind == Kind::Array => {
                self.tape.children(id).try_for_each(|(id, _)| self.json_value(id, each))
            }
            Format::Json => self.json_value(id, each),
            Format::Xml => self.xml_value(id, each),
            Format::Html => {
                each(trim(&html::text(&self.tape, id)));
                Ok(())
            }
            Format::Form => form::text(&self.tape, self.charset, id).map(|text| each(trim(&text))),
        }
    }

    #[inline]
    fn json_value(&self, id: Id, each: &mut dyn FnMut(&str)) -> Result<(), MessageError> {
        let entry = self.tape.entry(id);
        match entry.kind {
            Kind::Null => {}
            Kind::Number | Kind::Boolean => each(checked_str(self.tape.bytes(entry.value))),
            Kind::String => each(trim(&json::string(&self.tape, entry).ok_or_else(|| {
                MessageError::new("a JSON string that is read holds half a surrogate pair")
            })?)),
            _ => return Err(MessageError::new("a JSON value that is read is an object or a nested array")),
        }
        Ok(())
    }

    #[inline]
    fn xml_value(&self, id: Id, each: &mut dyn FnMut(&str)) -> Result<(), MessageError> {
        let tape = &self.tape;
        if let Some(package) = &self.package
            && let Some(part) = package.included(tape, id)?
        {
            each(&embedded::encode(&package.content(part)?));
            return Ok(());
        }
        if self.references.is_some() && tape.elements(id).next().is_some() {
            return Err(MessageError::new(
                "in multiRef encoding, only an element that holds no others can be read",
            ));
        }
        if self.caution.is_some()
            && tape.elements(id).next().is_some()
            && tape.children(id).any(|(_, c)| c.kind == Kind::Text)
        {
            return Err(MessageError::new("an element that is read holds both text and elements"));
        }
        match (trim(&xml::text(tape, id)), xml::is_nil(tape, id)) {
            (text, false) => each(text),
            ("", true) => {}
            (_, true) => return Err(MessageError::new("an element that is read is nil but has content")),
        }
        Ok(())
    }

    /// The SOAP envelope, if the document is one. It is an error if it could be read in two ways.
    pub fn soap(&self) -> Result<Option<Soap<'_>>, MessageError> {
        if self.format == Format::Xml { Soap::read(&self.tape) } else { Ok(None) }
    }

    /// Whether the document is a SOAP envelope whose Body holds a Fault and nothing else.
    pub fn is_fault(&self) -> bool {
        self.soap().is_ok_and(|soap| soap.is_some_and(|soap| soap.is_fault))
    }

    /// The edited body: uncompressed, in its own charset, and otherwise byte for byte the same.
    pub fn apply(&self, edits: Edits, headers: &mut HeaderMap) -> Result<Bytes, MessageError> {
        let body = self.edited(edits)?;
        Self::forget_bytes(headers);
        Ok(body)
    }

    /// Removes the headers that are wrong of an edited body.
    pub fn forget_bytes(headers: &mut HeaderMap) {
        while let Some(stale) = headers.keys().find(|name| STALE_HEADERS.contains(&name.as_str())).cloned() {
            headers.remove(stale);
        }
    }

    /// [`Self::apply`] for a document that has no headers.
    pub fn edited(&self, mut edits: Edits) -> Result<Bytes, MessageError> {
        if edits.is_empty() {
            return Ok(self.body.clone());
        }
        if self.format == Format::Form {
            return Err(MessageError::wrong_type("a form cannot be edited"));
        }
        if edits.removed().any(|id| self.is_whole(Node(id))) {
            return Err(MessageError::nothing_left());
        }
        let package =
            self.package.as_ref().map(|package| Ok((package, package.survivors(&self.tape, &edits)?)));
        let package = package.transpose()?;
        self.references.iter().try_for_each(|references| references.translate(&mut edits))?;
        let tape = self.references.as_ref().map_or(&self.tape, |references| &references.written);
        encoded::resize_arrays(tape, &mut edits)?;
        let text = self.charset.encode(cut::apply(tape, self.format, self.charset, edits.changes)?).into();
        match package {
            Some((package, survivors)) => package.rebuild(text, &survivors, edits.attachments),
            None => Ok(text),
        }
    }
}
