//! A request's body: streamed, unless a step asks to read it.

use std::time::Duration;

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, EXPECT};
use http_body_util::BodyExt;
use hyper::body::Body as _;

use super::buffer::{BufferError, Buffers, Parsed};
use super::route::Route;
use crate::body::Body;
use crate::call::Call;
use crate::message::{Document, Format, Selector, Soap, SoapVersion};
use crate::refusal::Refusal;

pub struct Payload<'g> {
    pub buffers: Buffers<'g>,
    /// What has not been read from the client yet.
    stream: Body,
    /// The latest parse, and the bytes that it is of.
    parsed: Option<(Box<Parsed>, Bytes)>,
    awaits_continue: bool,
    /// The version of the envelope, once one has been read.
    pub soap_version: Option<SoapVersion>,
}

impl<'g> Payload<'g> {
    pub fn new(stream: Body, call: &Call, buffers: Buffers<'g>) -> Self {
        let awaits_continue = !stream.is_end_stream() && call.head.headers.contains_key(EXPECT);
        Self { buffers, stream, parsed: None, awaits_continue, soap_version: None }
    }

    pub fn has_body(&self, call: &Call) -> bool {
        call.body.as_ref().map_or(!self.stream.is_end_stream(), |body| !body.is_empty())
    }

    /// Puts the whole body in `call.body`.
    pub async fn buffer(&mut self, call: &mut Call) -> Result<(), Refusal> {
        if call.body.is_none() {
            let patience = Some(self.buffers.limits.client_timeout.0);
            let body = Box::pin(self.buffers.collect(&mut self.stream, patience))
                .await
                .map_err(BufferError::of_request)?;
            (call.body, self.stream) = (Some(body), Body::empty());
        }
        Ok(())
    }

    /// The body as it will be forwarded, parsed. If a step has replaced it, it is parsed again.
    pub async fn document(&mut self, format: Format, call: &mut Call) -> Result<&Document, Refusal> {
        let parsed = Box::new(self.take_parsed(format, call).await?);
        let document = &self.parsed.insert((parsed, call.body.clone().unwrap_or_default())).0.document;
        if format == Format::Xml {
            self.soap_version = document.soap().map_err(Refusal::bad_request)?.map(|soap| soap.version);
        }
        Ok(document)
    }

    /// [`Self::document`] for a step that will replace the body.
    pub async fn take_parsed(&mut self, format: Format, call: &mut Call) -> Result<Parsed, Refusal> {
        self.buffer(call).await?;
        let body = call.body.clone().unwrap_or_default();
        let current = |(parsed, of): &(Box<Parsed>, Bytes)| {
            parsed.document.format() == format && std::ptr::eq(&**of, &*body)
        };
        if let Some((parsed, _)) = self.parsed.take().filter(current) {
            return Ok(*parsed);
        }
        let parsed = self.buffers.parse(format, &call.head.headers, &body).await;
        let mut parsed = parsed.map_err(BufferError::of_request)?;
        parsed.document = parsed.document.sent_by_caller().map_err(Refusal::bad_request)?;
        Ok(parsed)
    }

    /// The body, if there is one and it is XML.
    pub async fn xml(&mut self, call: &mut Call) -> Result<Option<&Document>, Refusal> {
        if !self.has_body(call) || Format::of(&call.head.headers) != Some(Format::Xml) {
            return Ok(None);
        }
        Box::pin(self.document(Format::Xml, call)).await.map(Some)
    }

    pub async fn envelope(&mut self, call: &mut Call) -> Result<Soap<'_>, Refusal> {
        let soap = self.document(Format::Xml, call).await?.soap().map_err(Refusal::bad_request)?;
        soap.ok_or_else(|| Refusal::bad_request("the body is not a SOAP envelope"))
    }

    /// The format in which the route reads this request's body, if it does.
    pub fn format_for(&self, route: &Route, call: &Call) -> Option<Format> {
        // A form can pass for the query, so it is read wherever the query is.
        let form = || (route.reads_query && Format::may_be_form(&call.head.headers)).then_some(Format::Form);
        route.body_format.or_else(form).filter(|_| self.has_body(call))
    }

    /// The body, if the route's attributes need it.
    pub async fn read_for(&mut self, route: &Route, call: &mut Call) -> Result<Option<&Document>, Refusal> {
        let Some(format) = self.format_for(route, call) else { return Ok(None) };
        let document = Box::pin(self.document(format, call)).await?;
        if format == Format::Form {
            let field = Selector::form("_method").map_err(Refusal::bad_request)?;
            let mut overrides = false;
            document
                .values(document.root(), &field, &mut |_| overrides = true)
                .map_err(Refusal::bad_request)?;
            if overrides {
                return Err(Refusal::bad_request("the field _method would make this another request"));
            }
        }
        Ok(Some(document))
    }

    /// The body to forward: the bytes that were judged, or else the stream.
    pub fn take(&mut self, call: &mut Call) -> Body {
        self.parsed = None;
        let Some(body) = call.body.take() else { return std::mem::replace(&mut self.stream, Body::empty()) };
        if !body.is_empty() || call.head.headers.contains_key(CONTENT_LENGTH) {
            call.head.headers.insert(CONTENT_LENGTH, body.len().into());
        }
        Body::Whole(body)
    }

    /// Reads on for a moment after a refusal: a client that is cut off while sending never sees the reason.
    pub fn discard(self) {
        let mut stream = self.stream;
        if !stream.is_end_stream() && !self.awaits_continue {
            tokio::spawn(tokio::time::timeout(Duration::from_secs(5), async move {
                while let Some(Ok(_)) = stream.frame().await {}
            }));
        }
    }
}
