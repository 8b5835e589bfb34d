//! Turns a body into UTF-8, and what is kept of it back into the very same bytes.

use bytes::Bytes;
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::MessageError;

const UTF_8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// A byte-order mark stays in the text, so that it is written back. Parsers start after it.
pub fn after_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(UTF_8_MARK).unwrap_or(text)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Charset {
    Utf8,
    Utf16 {
        big_endian: bool,
    },
    /// ISO-8859-1 proper. The labels of the web read it as windows-1252.
    Latin1,
    Legacy(&'static Encoding),
}

impl Charset {
    pub fn named(label: &[u8]) -> Result<Self, MessageError> {
        let label = label.trim_ascii();
        let label = label.strip_prefix(b"'").and_then(|rest| rest.strip_suffix(b"'")).unwrap_or(label);
        match Encoding::for_label_no_replacement(label) {
            Some(known) if known == UTF_8 => Ok(Self::Utf8),
            Some(known) if known == UTF_16LE || known == UTF_16BE => {
                Ok(Self::Utf16 { big_endian: known == UTF_16BE })
            }
            Some(known) if known == WINDOWS_1252 && !label.ends_with(b"1252") => Ok(Self::Latin1),
            // Its bytes mean what earlier bytes say, so a range of them cannot be cut out.
            Some(known) if known != ISO_2022_JP => Ok(Self::Legacy(known)),
            _ => Err(MessageError::new("the body's charset is not supported")),
        }
    }

    /// What the first bytes prove: a byte-order mark, or ASCII written as UTF-16.
    pub fn evident(body: &[u8]) -> Option<Self> {
        match body {
            [0xEF, 0xBB, 0xBF, ..] => Some(Self::Utf8),
            [0xFE, 0xFF, ..] | [0, 1..0x80, ..] => Some(Self::Utf16 { big_endian: true }),
            [0xFF, 0xFE, ..] | [1..0x80, 0, ..] => Some(Self::Utf16 { big_endian: false }),
            _ => None,
        }
    }

    /// Decodes a body by its first bytes, or else by the labels in its header and in its own text.
    pub fn read(
        body: &Bytes,
        header: Option<&str>,
        own: Option<&[u8]>,
    ) -> Result<(Self, Bytes), MessageError> {
        let header = header.map(|label| Self::named(label.as_bytes())).transpose()?;
        // A text that can be read as ASCII is not UTF-16, though .NET often declares so.
        let own = own.map(Self::named).transpose()?.filter(|own| !matches!(own, Self::Utf16 { .. }));
        let evident = Self::evident(body);
        let charset = evident.or(header).or(own).unwrap_or(Self::Utf8);
        let text = charset.decode(body)?;
        if evident.is_none()
            && own.is_some_and(|own| own != charset && own.decode(body).ok().as_ref() != Some(&text))
        {
            return Err(MessageError::new("Content-Type and the body itself name different charsets"));
        }
        Ok((charset, text))
    }

    /// Whether the charset of this label takes the start of a `token` in the body for the end of a character, as
    /// Shift_JIS and GBK can. A reader that goes by the label then finds other markup than one that does not.
    pub fn hides(label: &[u8], token: &[u8], body: &[u8]) -> bool {
        let Ok(Self::Legacy(encoding)) = Self::named(label) else { return false };
        let count = |text: &[u8]| memchr::memmem::find_iter(text, token).count();
        !encoding.is_single_byte()
            && count(body) != count(encoding.decode_without_bom_handling(body).0.as_bytes())
    }

    pub fn decode(self, body: &Bytes) -> Result<Bytes, MessageError> {
        let text = match self {
            Self::Utf8 => (Encoding::utf8_valid_up_to(body) == body.len()).then(|| body.clone()),
            Self::Utf16 { big_endian } => (if big_endian { UTF_16BE } else { UTF_16LE })
                .decode_without_bom_handling_and_without_replacement(body)
                .map(|text| text.into_owned().into()),
            _ if body.is_ascii() => Some(body.clone()),
            Self::Latin1 => Some(encoding_rs::mem::decode_latin1(body).into_owned().into()),
            Self::Legacy(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(body)
                .filter(|text| encoding.is_single_byte() || *encoding.encode(text).0 == **body)
                .map(|text| text.into_owned().into()),
        };
        text.ok_or_else(|| MessageError::new(format!("the body is not valid {}", self.name())))
    }

    /// Encodes UTF-8 that holds only ASCII and characters that were decoded from this charset.
    pub fn encode(self, text: Vec<u8>) -> Vec<u8> {
        let chars = || String::from_utf8_lossy(&text);
        match self {
            Self::Utf8 => text,
            Self::Utf16 { big_endian: true } => chars().encode_utf16().flat_map(u16::to_be_bytes).collect(),
            Self::Utf16 { big_endian: false } => chars().encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Self::Latin1 => chars().chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect(),
            Self::Legacy(encoding) => encoding.encode(&chars()).0.into_owned(),
        }
    }

    pub fn is_unicode(self) -> bool {
        matches!(self, Self::Utf8 | Self::Utf16 { .. })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "UTF-8",
            Self::Utf16 { .. } => "UTF-16",
            Self::Latin1 => "ISO-8859-1",
            Self::Legacy(encoding) => encoding.name(),
        }
    }
}
