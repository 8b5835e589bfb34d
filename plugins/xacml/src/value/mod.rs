//! Data types and their values.

pub mod duration;
pub mod moment;
pub mod name;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use bumpalo::Bump;

use self::duration::Duration;
use self::moment::Moment;
use self::name::Name;
use crate::names;
use crate::xpath::Query;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Type {
    String,
    Boolean,
    Integer,
    Double,
    Time,
    Date,
    DateTime,
    DayTimeDuration,
    YearMonthDuration,
    AnyUri,
    HexBinary,
    Base64Binary,
    Rfc822Name,
    X500Name,
    IpAddress,
    DnsName,
    XPath,
    /// No function takes such a value, but an obligation can carry it.
    Other(&'static str),
}

const SCHEMA: &str = "http://www.w3.org/2001/XMLSchema#";
/// Where XACML 1.0 and 2.0 took the durations from.
const XQUERY: &str = "http://www.w3.org/TR/2002/WD-xquery-operators-20020816#";

const TYPES: [(&str, Type); 17] = [
    ("string", Type::String),
    ("anyURI", Type::AnyUri),
    ("boolean", Type::Boolean),
    ("integer", Type::Integer),
    ("double", Type::Double),
    ("time", Type::Time),
    ("date", Type::Date),
    ("dateTime", Type::DateTime),
    ("dayTimeDuration", Type::DayTimeDuration),
    ("yearMonthDuration", Type::YearMonthDuration),
    ("hexBinary", Type::HexBinary),
    ("base64Binary", Type::Base64Binary),
    ("rfc822Name", Type::Rfc822Name),
    ("x500Name", Type::X500Name),
    ("ipAddress", Type::IpAddress),
    ("dnsName", Type::DnsName),
    ("xpathExpression", Type::XPath),
];

impl Type {
    /// A standard type, by URI or short name.
    pub fn standard(identifier: &str) -> Option<Self> {
        let name = (identifier.strip_prefix(SCHEMA).or_else(|| identifier.strip_prefix(XQUERY)))
            .or_else(|| Some(names::standard(identifier, "data-type")?.1))
            .unwrap_or(identifier);
        TYPES.iter().find(|(known, _)| *known == name).map(|(_, kind)| *kind)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Other(uri) => uri,
            _ => TYPES.iter().find(|(_, kind)| *kind == self).map_or("", |(name, _)| name),
        }
    }

    pub fn uri(self) -> String {
        let base = match self {
            Self::Other(_) => "",
            Self::Rfc822Name | Self::X500Name => "urn:oasis:names:tc:xacml:1.0:data-type:",
            Self::IpAddress | Self::DnsName => "urn:oasis:names:tc:xacml:2.0:data-type:",
            Self::XPath => "urn:oasis:names:tc:xacml:3.0:data-type:",
            _ => SCHEMA,
        };
        [base, self.name()].concat()
    }

    pub fn accepts_any_text(self) -> bool {
        matches!(self, Self::String | Self::AnyUri | Self::XPath | Self::Other(_))
    }

    #[inline]
    pub fn parse<'a>(self, text: &'a str, arena: &'a Bump) -> Option<Value<'a>> {
        match self {
            Self::String | Self::Other(_) => Some(Value::Text(text)),
            Self::AnyUri | Self::XPath => Some(Value::Text(trim(text))),
            _ => self.parse_checked(trim(text), arena),
        }
    }

    fn parse_checked<'a>(self, text: &'a str, arena: &'a Bump) -> Option<Value<'a>> {
        Some(match self {
            Self::Boolean => Value::Boolean(boolean(text)?),
            Self::Integer => Value::Integer(text.parse().ok()?),
            Self::Double => Value::Double(double(text)?),
            Self::Time => Value::Moment(Moment::parse_time(text)?),
            Self::Date => Value::Moment(Moment::parse_date(text)?),
            Self::DateTime => Value::Moment(Moment::parse_date_time(text)?),
            Self::DayTimeDuration => Value::Duration(Duration::parse(text)?),
            Self::YearMonthDuration => Value::Integer(duration::parse_months(text)?),
            Self::HexBinary => Value::Text(hex(text, arena)?),
            Self::Base64Binary => Value::Text(base64(text, arena)?),
            Self::Rfc822Name => Value::Name(arena.alloc(Name::mailbox(text, arena)?)),
            Self::X500Name => Value::Name(arena.alloc(Name::distinguished(text, arena)?)),
            Self::IpAddress => name::is_ip_address(text).then_some(Value::Text(text))?,
            Self::DnsName => name::is_dns_name(text).then_some(Value::Text(text))?,
            Self::String | Self::AnyUri | Self::XPath | Self::Other(_) => Value::Text(text),
        })
    }

    /// A value of this type as text, with its time zone kept.
    pub fn write(self, value: Value<'_>) -> String {
        match value {
            Value::Boolean(truth) => truth.to_string(),
            Value::Integer(months) if self == Self::YearMonthDuration => duration::write_months(months),
            Value::Integer(number) => number.to_string(),
            Value::Double(number) if number.is_finite() => format!("{number:?}"),
            Value::Double(number) => canonical_double(number),
            Value::Moment(moment) => moment.write(self != Self::Time, self != Self::Date),
            Value::Duration(duration) => duration.to_string(),
            Value::Text(_) | Value::Name(_) | Value::Query(_) | Value::Bag(_) => {
                value.text().unwrap_or_default().to_owned()
            }
        }
    }

    /// XML Schema's canonical form, which the `string-from-` functions give.
    pub fn write_canonical(self, value: Value<'_>) -> String {
        match value {
            Value::Double(number) => canonical_double(number),
            Value::Moment(date) if self == Self::Date => self.write(Value::Moment(date.canonical_date())),
            Value::Moment(moment) => self.write(Value::Moment(moment.in_utc())),
            _ => self.write(value),
        }
    }
}

/// Policies are type-checked, so a value need not say which of the types with one representation it has.
#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    Boolean(bool),
    /// Also the months of a yearMonthDuration.
    Integer(i64),
    Double(f64),
    /// Also binary values, in their canonical form.
    Text(&'a str),
    Name(&'a Name<'a>),
    Moment(Moment),
    Duration(Duration),
    /// An XPath expression that was compiled at load.
    Query(&'a Query),
    Bag(&'a [Value<'a>]),
}

impl<'a> Value<'a> {
    /// The value as it was written, for the types that keep that.
    pub fn text(self) -> Option<&'a str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Name(name) => Some(name.written),
            Self::Query(query) => Some(&query.source),
            _ => None,
        }
    }

    /// The members of a bag, or the value alone.
    pub fn members(&self) -> &[Value<'a>] {
        match self {
            Self::Bag(members) => members,
            single => std::slice::from_ref(single),
        }
    }

    pub fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => Some(a.cmp(&b)),
            (Self::Double(a), Self::Double(b)) => a.partial_cmp(&b),
            // UTF-8 sorts by code point.
            (Self::Text(a), Self::Text(b)) => Some(a.cmp(b)),
            (Self::Moment(a), Self::Moment(b)) => Some(a.instant().cmp(&b.instant())),
            _ => None,
        }
    }
}

impl PartialEq for Value<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => same_bytes(a.as_bytes(), b.as_bytes()),
            (Self::Boolean(a), Self::Boolean(b)) => a == b,
            (Self::Integer(a), Self::Integer(b)) => a == b,
            // In XML Schema, NaN equals itself.
            (Self::Double(a), Self::Double(b)) => a == b || (a.is_nan() && b.is_nan()),
            (Self::Name(a), Self::Name(b)) => a.key == b.key,
            (Self::Moment(a), Self::Moment(b)) => a.instant() == b.instant(),
            (Self::Duration(a), Self::Duration(b)) => a == b,
            (Self::Query(a), Self::Query(b)) => a.source == b.source,
            (Self::Bag(a), Self::Bag(b)) => std::ptr::eq(*a, *b),
            _ => false,
        }
    }
}

impl Eq for Value<'_> {}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Text(text) => text.hash(state),
            Self::Boolean(truth) => truth.hash(state),
            Self::Integer(number) => number.hash(state),
            // Adding zero turns -0 into 0.
            Self::Double(number) if !number.is_nan() => (number + 0.0).to_bits().hash(state),
            Self::Name(name) => name.key.hash(state),
            Self::Moment(moment) => moment.instant().hash(state),
            Self::Duration(duration) => duration.hash(state),
            Self::Double(_) | Self::Query(_) | Self::Bag(_) => {}
        }
    }
}

/// `==` on slices calls a `memcmp` that goes byte by byte in Wasm. This goes by words, and starts at the
/// end, where identifiers tend to differ.
#[inline(always)]
pub fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    if a.len() != b.len() {
        return false;
    }
    let word = |bytes: &[u8; 8]| u64::from_ne_bytes(*bytes);
    match (a.last_chunk(), b.last_chunk()) {
        (Some(end_a), Some(end_b)) => {
            word(end_a) == word(end_b)
                && a.as_chunks().0.iter().zip(b.as_chunks().0).all(|(a, b)| word(a) == word(b))
        }
        _ => a.iter().zip(b).all(|(a, b)| a == b),
    }
}

pub fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\n')
}

/// Removes XML's white space from both ends.
#[inline]
pub fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [first, .., last] if *first > b' ' && *last > b' ' => text,
        _ => text.trim_matches(is_space),
    }
}

pub fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

fn double(text: &str) -> Option<f64> {
    match text {
        "INF" | "+INF" => Some(f64::INFINITY),
        "-INF" => Some(f64::NEG_INFINITY),
        "NaN" => Some(f64::NAN),
        // Rust would also take words such as `infinity`.
        _ if text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte)) => text.parse().ok(),
        _ => None,
    }
}

fn canonical_double(number: f64) -> String {
    if number.is_infinite() {
        return if number > 0.0 { "INF" } else { "-INF" }.to_owned();
    }
    let text = format!("{number:E}");
    match text.split_once('E') {
        Some((digit, exponent)) if !digit.contains('.') => format!("{digit}.0E{exponent}"),
        _ => text,
    }
}

fn hex<'a>(text: &str, arena: &'a Bump) -> Option<&'a str> {
    (text.len().is_multiple_of(2) && text.bytes().all(|byte| byte.is_ascii_hexdigit())).then(|| {
        let upper = arena.alloc_str(text);
        upper.make_ascii_uppercase();
        &*upper
    })
}

fn base64<'a>(text: &str, arena: &'a Bump) -> Option<&'a str> {
    let packed: String = text.chars().filter(|c| !is_space(*c)).collect();
    let digits = packed.trim_end_matches('=');
    // Unused bits must be zero, so that equal bytes have equal text.
    let ends_well = match packed.len() - digits.len() {
        0 => true,
        1 => digits.ends_with(|c| "AEIMQUYcgkosw048".contains(c)),
        2 => digits.ends_with(|c| "AQgw".contains(c)),
        _ => false,
    };
    let in_alphabet = digits.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+' || byte == b'/');
    (packed.len().is_multiple_of(4) && ends_well && in_alphabet).then(|| &*arena.alloc_str(&packed))
}
