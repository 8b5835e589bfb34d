//! The text of nodes, as an XML parser would hand it to an application.

use std::borrow::Cow;

use memchr::{memchr3, memmem};

use super::chars::{is_char, reference};
use crate::message::tape::{Id, Kind, NO_NAMESPACE, Name, ROOT, Tape, checked_str, trim};

const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// All the text inside a node, whatever comments, CDATA sections or tags divide it.
#[inline]
pub fn text(tape: &Tape, id: Id) -> Cow<'_, str> {
    let entry = tape.entry(id);
    let raw = tape.bytes(entry.value);
    if entry.kind == Kind::Attribute {
        attribute_text(raw, entry.plain)
    } else if entry.plain && !raw.contains(&b'\r') {
        checked_str(raw).into()
    } else {
        content_text(raw).into()
    }
}

/// Whether an element says that it has no value.
pub fn is_nil(tape: &Tape, id: Id) -> bool {
    let mut qualified = tape.attributes(id).filter(|(_, entry)| entry.namespace != NO_NAMESPACE);
    qualified
        .find(|(_, entry)| tape.is(entry, SCHEMA_INSTANCE, "nil"))
        .is_some_and(|(nil, _)| matches!(trim(&text(tape, nil)), "true" | "1"))
}

/// Whether some stack would drop an element's content: it has a `nil` of any namespace, other than XML Schema's
/// own with the value false.
pub fn has_nil_content(tape: &Tape) -> bool {
    let name = Name::new("nil");
    let has_content = |element| {
        let last = tape.entry(tape.entry(element).after - 1);
        last.parent != element || !last.is_attribute()
    };
    tape.descendants(ROOT).any(|(nil, entry)| {
        entry.kind == Kind::Attribute
            && tape.is_named(entry, &name)
            && !(tape.namespace(entry) == SCHEMA_INSTANCE && matches!(trim(&text(tape, nil)), "false" | "0"))
            && has_content(entry.parent)
    })
}

pub(super) fn attribute_text(mut raw: &[u8], plain: bool) -> Cow<'_, str> {
    if plain && raw.iter().all(|&byte| byte >= b' ') {
        return checked_str(raw).into();
    }
    let mut text = String::with_capacity(raw.len());
    loop {
        let (run, rest) = raw.split_at(raw.iter().position(|&b| b == b'&' || b < b' ').unwrap_or(raw.len()));
        text.push_str(checked_str(run));
        let (c, length) = match rest {
            [] => return text.into(),
            [b'&', ..] => reference(rest).unwrap_or(('&', 1)),
            [b'\r', b'\n', ..] => (' ', 2),
            _ => (' ', 1),
        };
        text.push(c);
        raw = rest.get(length..).unwrap_or_default();
    }
}

/// Decodes content that is known to be well-formed.
fn content_text(mut raw: &[u8]) -> String {
    let mut text = String::with_capacity(raw.len());
    loop {
        let (run, rest) = raw.split_at(memchr3(b'<', b'&', b'\r', raw).unwrap_or(raw.len()));
        text.push_str(checked_str(run));
        raw = match rest {
            [] => return text,
            [b'\r', b'\n', more @ ..] | [b'\r', more @ ..] => {
                text.push('\n');
                more
            }
            [b'&', ..] => {
                let (c, length) = reference(rest).unwrap_or(('&', 1));
                text.push(c);
                rest.get(length..).unwrap_or_default()
            }
            [b'<', b'!', b'-', b'-', more @ ..] => split(more, b"-->").1,
            [b'<', b'?', more @ ..] => split(more, b"?>").1,
            [b'<', b'!', ..] => {
                let (data, more) = split(split(rest, b"CDATA[").1, b"]]>");
                text.push_str(&checked_str(data).replace("\r\n", "\n").replace('\r', "\n"));
                more
            }
            _ => after_tag(rest),
        };
    }
}

fn split<'a>(raw: &'a [u8], mark: &[u8]) -> (&'a [u8], &'a [u8]) {
    let (before, rest) = raw.split_at(memmem::find(raw, mark).unwrap_or(raw.len()));
    (before, rest.get(mark.len()..).unwrap_or_default())
}

fn after_tag(mut raw: &[u8]) -> &[u8] {
    loop {
        match memchr3(b'>', b'"', b'\'', raw).and_then(|at| raw.get(at..)) {
            Some([b'>', rest @ ..]) => return rest,
            Some([quote, rest @ ..]) => raw = split(rest, &[*quote]).1,
            _ => return b"",
        }
    }
}

/// Makes text safe inside an element or a quoted attribute. Characters that XML forbids become U+FFFD.
pub fn escape_xml(text: &str) -> Cow<'_, str> {
    let escaped = |c| match c {
        '<' => Some("&lt;"),
        '>' => Some("&gt;"),
        '&' => Some("&amp;"),
        '"' => Some("&quot;"),
        '\'' => Some("&#39;"),
        '\t' => Some("&#9;"),
        '\n' => Some("&#10;"),
        '\r' => Some("&#13;"),
        _ => (!is_char(c)).then_some("\u{FFFD}"),
    };
    if !text.contains(|c| escaped(c).is_some()) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 16);
    for c in text.chars() {
        match escaped(c) {
            Some(escape) => safe.push_str(escape),
            None => safe.push(c),
        }
    }
    safe.into()
}
