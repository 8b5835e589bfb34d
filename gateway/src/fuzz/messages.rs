//! Bodies and selectors. Other parsers must accept what ours accept, and what is cut must parse again.

use std::sync::LazyLock;

use bytes::{Bytes, BytesMut};
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::http1;
use crate::message::{Document, Edits, Format, Items, Limits, MessageError, Namespaces, Selector};

const LIMITS: Limits = Limits { depth: 32, bytes: 1 << 16 };

fn compile(format: Format, source: &str) -> Option<Selector> {
    match format {
        Format::Xml => Selector::xpath(source, &Namespaces::from([("r".into(), "urn:r".into())])),
        Format::Json => Selector::json(source),
        Format::Html => Selector::css(source),
        Format::Form => Selector::form(source),
    }
    .ok()
}

/// For each format: items, parts to mask, and totals.
static SELECTORS: LazyLock<[[Selector; 3]; 4]> = LazyLock::new(|| {
    [
        (Format::Xml, ["/*/*//* | /*/r:i", "//@* | //text() | //r:m", "//@n"]),
        (Format::Json, ["$..*", "$..m", "$..n"]),
        (Format::Html, ["* > *", "*@m, .m", "#n"]),
        (Format::Form, ["a", "b", "n"]),
    ]
    .map(|(format, sources)| sources.map(|source| compile(format, source).unwrap()))
});

/// The input is header lines, an empty line, and a body.
pub fn message(mut input: &[u8]) -> bool {
    let mut headers = HeaderMap::new();
    while let Some((line, rest)) = memchr::memchr(b'\n', input).map(|end| input.split_at(end + 1)) {
        input = rest;
        let Some((name, value)) = str::from_utf8(line).ok().and_then(|line| line.split_once(':')) else {
            break;
        };
        if let (Ok(name), Ok(value)) = (name.parse::<HeaderName>(), value.trim().parse::<HeaderValue>()) {
            headers.append(name, value);
        }
    }
    let Some(format) = Format::of(&headers) else { return false };
    let Ok(document) = Document::parse(format, &headers, Bytes::copy_from_slice(input), LIMITS) else {
        return false;
    };
    let text = document.source().trim_start_matches('\u{FEFF}');
    if format == Format::Json {
        serde_json::from_str::<serde::de::IgnoredAny>(text).unwrap();
    } else if format == Format::Xml && !text.starts_with("<?") {
        roxmltree::Document::parse(text).unwrap();
    }
    if let Ok(Some(soap)) = document.soap() {
        soap.check_action(&headers, None).ok();
    }
    let selectors = SELECTORS.iter().find(|[items, ..]| items.format() == format).unwrap();
    if let Ok(edited) =
        edits(&document, selectors, input.len()).and_then(|edits| document.apply(edits, &mut headers))
    {
        let reparsed = Document::parse(format, &headers, edited, Limits { bytes: 1 << 24, ..LIMITS });
        // Cutting from a page can make another `meta` the one that names its charset.
        let is_misread = |error: &MessageError| error.to_string().starts_with("the body is not valid");
        let names_charset = format == Format::Html && text.to_ascii_lowercase().contains("<meta");
        if !(names_charset && reparsed.as_ref().is_err_and(is_misread)) {
            assert_still_sound(reparsed);
        }
    }
    if let Ok(request) = document.sent_by_caller() {
        selectors.iter().for_each(|selector| drop(request.values(request.root(), selector, &mut |_| {})));
    }
    true
}

fn edits(
    document: &Document,
    [items, masked, totals]: &[Selector; 3],
    seed: usize,
) -> Result<Edits, MessageError> {
    let (mut edits, mut rng) = (Edits::default(), fastrand::Rng::with_seed(seed as u64));
    let items = document.select(document.root(), items)?;
    for &item in &items {
        document.embedded(item).ok();
    }
    let kept: Vec<bool> = items.iter().map(|_| rng.u8(..4) > 0).collect();
    edits.keep_only(&items, &kept);
    document.correct_totals(totals, &items, &kept, &mut edits)?;
    for part in document.select(document.root(), masked)? {
        match rng.u8(..8) {
            0 => document.redact(part, Some("<]]>'\"é"), &mut edits),
            1 => document.redact(part, None, &mut edits),
            _ => {}
        }
    }
    Ok(edits)
}

/// Random edits may well part a reference from its value, or put two ids side by side.
fn assert_still_sound(reparsed: Result<Document, MessageError>) {
    if let Err(error) = reparsed {
        assert!(error.to_string().contains("multiRef") || error.is_too_large(), "after cutting, {error}");
    }
}

static SAMPLES: LazyLock<[Document; 3]> = LazyLock::new(|| {
    [
        (Format::Xml, "<l xmlns:r='urn:r' n='2'><r:i k='a'>x<b>1</b></r:i> <i><i k='é'/></i></l>"),
        (Format::Json, r#"{"l":[{"a":1,"b":"x.*"},[null,-2.5e3,"é"],{}],"a":{"a":true}}"#),
        (Format::Html, "<ul id=l><li class='a b' k=v>x<b>1</b><li><a href=é>y</a></ul><p>"),
    ]
    .map(|(format, text)| Document::from_bytes(format, text.into(), LIMITS).unwrap())
});

pub fn selector(source: &str) -> bool {
    let run = |document: &Document| {
        let selector = compile(document.format(), source)?;
        document.values(document.root(), &selector, &mut |_| {}).ok();
        let mut edits = Edits::default();
        document.select(document.root(), &selector).unwrap().into_iter().for_each(|node| edits.remove(node));
        if let Ok(edited) = document.edited(edits) {
            assert_still_sound(Document::from_bytes(document.format(), edited, LIMITS));
        }
        Items::new(selector).map(|items| document.items(&items)).ok();
        Some(())
    };
    SAMPLES.iter().filter_map(run).count() > 0
}

/// A request or a reply on the wire. Its body must end in the same place however the bytes arrive.
pub fn wire(input: &[u8]) -> bool {
    let read = |step: usize| {
        let mut buffer = BytesMut::from(input);
        let mut framing = match input.starts_with(b"HTTP") {
            true => http1::reply(&mut buffer, 4096, &http::Method::GET).ok()??.framing,
            false => http1::request(&mut buffer, 4096).ok()??.framing,
        };
        let (rest, mut body) = (buffer.split(), Vec::new());
        for piece in rest.chunks(step) {
            buffer.extend_from_slice(piece);
            while let Some(data) = framing.decode(&mut buffer).ok()? {
                body.extend(data);
            }
        }
        Some((body, buffer, framing))
    };
    assert_eq!(read(1), read(usize::MAX));
    read(7).is_some()
}
