//! The part of XPath 1.0 that selects nodes in time linear in the document.

mod container;
mod eval;
mod namesakes;
mod parse;

use std::sync::OnceLock;

use super::scanner::Comparison;
use super::tape::{MemoKey, Name};

/// A union of paths.
#[derive(Debug, Clone)]
pub struct XPath {
    paths: Vec<Path>,
    /// The same with its namespaces ignored, once a request has been read with it.
    careless: OnceLock<Box<Self>>,
}

impl XPath {
    fn new(paths: Vec<Path>) -> Self {
        Self { paths, careless: OnceLock::new() }
    }
}

/// A function around a whole selector. None of these picks one node out of several.
#[derive(Debug, Clone, Copy)]
pub enum Reading {
    LocalName,
    NamespaceUri,
    Count,
    /// The element itself. No function stands for it: an attribute of type `xml` does.
    Markup,
}

#[derive(Debug, Clone)]
struct Path {
    absolute: bool,
    steps: Vec<Step>,
}

#[derive(Debug, Clone)]
struct Step {
    axis: Axis,
    test: Test,
    predicates: Vec<Expression>,
    /// Names the rest of the path, from this step on.
    key: MemoKey,
}

impl Step {
    fn new(axis: Axis, test: Test) -> Self {
        Self { axis, test, predicates: Vec::new(), key: MemoKey::unique() }
    }

    fn counts_positions(&self) -> bool {
        self.predicates.iter().any(|predicate| predicate.is_number() || predicate.reads_position())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Axis {
    Child,
    Attribute,
    Descendant,
    DescendantOrSelf,
    Itself,
    Parent,
    Ancestor,
    AncestorOrSelf,
}

impl Axis {
    fn goes_up(self) -> bool {
        matches!(self, Self::Parent | Self::Ancestor | Self::AncestorOrSelf)
    }
}

#[derive(Debug, Clone)]
enum Test {
    Node,
    Text,
    /// `None` is a wildcard. The empty namespace is that of names without one.
    Name {
        namespace: Option<Box<str>>,
        local: Option<Name>,
    },
}

#[derive(Debug, Clone)]
enum Expression {
    Any(Vec<Expression>),
    All(Vec<Expression>),
    Compare(Box<(Expression, Comparison, Expression)>),
    Call(Function, Vec<Expression>),
    Nodes(XPath),
    Text(Box<str>),
    Number(f64),
}

impl Expression {
    fn is_number(&self) -> bool {
        use Function::*;
        matches!(self, Self::Number(_) | Self::Call(Position | Last | Count | StringLength, _))
    }

    fn reads_position(&self) -> bool {
        match self {
            Self::Call(Function::Position | Function::Last, _) => true,
            Self::Any(parts) | Self::All(parts) | Self::Call(_, parts) => {
                parts.iter().any(Self::reads_position)
            }
            Self::Compare(sides) => sides.0.reads_position() || sides.2.reads_position(),
            Self::Nodes(_) | Self::Text(_) | Self::Number(_) => false,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Function {
    Position,
    Last,
    Count,
    Not,
    True,
    False,
    Contains,
    StartsWith,
    String,
    StringLength,
    NormalizeSpace,
    LocalName,
    NamespaceUri,
}
