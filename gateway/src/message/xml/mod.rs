//! XML 1.0 with namespaces and without DTDs.

mod chars;
mod parse;
mod scopes;
mod text;

pub use chars::{is_name_char, is_name_start};
pub use parse::{declared_encoding, parse};
pub use scopes::XML_NAMESPACE;
pub use text::{escape_xml, has_nil_content, is_nil, text};
