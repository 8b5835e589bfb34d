//! Policies as they are evaluated. The parts live in an arena for as long as the plugin instance does.

use crate::function::{Function, Higher};
use crate::index::Index;
use crate::names;
use crate::value::{Type, Value};
use crate::xpath::Query;

/// Where the result of a part is remembered during a batch.
#[derive(Clone, Copy, Debug)]
pub struct Memo(pub u32);

/// A place in [`Program::nodes`].
pub type NodeId = usize;

pub struct Program {
    pub nodes: Vec<Node>,
    pub root: NodeId,
    pub slots: Vec<Slot>,
    pub memos: u32,
}

/// An attribute, as designators ask for it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Slot<Text = &'static str> {
    pub category: Text,
    pub id: Text,
    pub kind: Type,
    /// `None` takes values from every issuer.
    pub issuer: Option<Text>,
}

impl Slot {
    /// `category.id`, as the gateway's configuration would have it.
    pub fn name(&self) -> String {
        let (category, id) = names::shorten(self.category, self.id);
        format!("{category}.{id}")
    }

    /// Whether the time of the request stands in when the attribute has no value.
    pub fn is_clock(&self) -> bool {
        let part = self.id.strip_prefix("urn:oasis:names:tc:xacml:1.0:environment:current-");
        matches!(self.kind, Type::Time | Type::Date | Type::DateTime)
            && part == Some(self.kind.name())
            && self.category == names::ENVIRONMENT
            && self.issuer.is_none()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Effect {
    Permit = 1,
    Deny = 2,
}

impl Effect {
    pub fn opposite(self) -> Self {
        match self {
            Self::Permit => Self::Deny,
            Self::Deny => Self::Permit,
        }
    }
}

/// A set of effects, such as the `{D}`, `{P}` or `{DP}` of an extended Indeterminate.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct Effects(u8);

impl Effects {
    pub const BOTH: Self = Self(3);

    pub fn has(self, effect: Effect) -> bool {
        self.0 & effect as u8 != 0
    }

    pub fn with(self, other: impl Into<Self>) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl From<Effect> for Effects {
    fn from(effect: Effect) -> Self {
        Self(effect as u8)
    }
}

/// A rule, a policy or a policy set.
pub struct Node {
    pub id: &'static str,
    pub target: Target,
    pub duties: &'static [Duty],
    pub body: Body,
    pub memo: Memo,
    /// Whether several references lead here.
    pub is_shared: bool,
    /// The effects that it can have, or be Indeterminate about.
    pub leanings: Effects,
    /// The effects that can come with obligations or advice, its own or from below.
    pub laden: Effects,
}

pub enum Body {
    Rule(Rule),
    Policy(Policy),
}

pub struct Rule {
    pub effect: Effect,
    pub condition: Option<Expression>,
    /// Its place in the list of rule names.
    pub number: u32,
}

pub struct Policy {
    pub is_set: bool,
    pub version: &'static str,
    pub algorithm: Algorithm,
    pub children: Vec<NodeId>,
    pub index: Option<Box<Index>>,
}

/// Children are always taken in order, so the ordered algorithms need no cases of their own.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Algorithm {
    /// The first child with this effect wins.
    Overrides(Effect, Errors),
    FirstApplicable,
    OnlyOneApplicable,
    OnPermitApplySecond,
    /// Chooses among the documents that nothing refers to.
    Roots,
}

/// What an overriding algorithm makes of Indeterminate children.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Errors {
    Extended,
    LegacyRules,
    LegacyPolicies,
    /// deny-unless-permit and permit-unless-deny, which always decide.
    Ignored,
}

#[derive(Clone, Copy, Default)]
pub struct Target {
    /// All must match.
    pub sections: &'static [AnyOf],
    /// In XACML 2.0 an Indeterminate section outweighs one that does not match, and makes the policy
    /// Indeterminate whatever its rules say.
    pub is_legacy: bool,
    /// The same target as a chain of comparisons, if it only compares text. Otherwise this is empty.
    pub comparisons: &'static [Comparison],
}

/// Whether an attribute has a text among its values, and the place of the comparison to make next. Past the
/// last one, the target matches at the first place and does not at the second.
#[derive(Clone, Copy)]
pub struct Comparison {
    pub slot: u32,
    pub text: &'static str,
    pub if_equal: usize,
    pub otherwise: usize,
}

#[derive(Clone, Copy)]
pub struct AnyOf {
    /// All the matches of one of these must hold.
    pub choices: &'static [&'static [Match]],
    pub may_fail: bool,
}

#[derive(Clone, Copy)]
pub struct Match {
    pub function: Function,
    pub value: Value<'static>,
    /// A designator or a selector.
    pub bag: Expression,
    pub memo: Memo,
}

impl Match {
    pub fn designator(&self) -> Option<Designator> {
        match self.bag {
            Expression::Designator(designator) => Some(designator),
            _ => None,
        }
    }

    pub fn may_fail(&self) -> bool {
        self.function.may_fail() || self.designator().is_none_or(|designator| designator.must_be_present)
    }
}

#[derive(Clone, Copy)]
pub enum Expression {
    Constant(&'static Value<'static>),
    Designator(Designator),
    Selector(&'static Selector),
    Variable(&'static Variable),
    Apply(&'static Apply),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Designator {
    pub slot: u32,
    pub must_be_present: bool,
}

pub struct Selector {
    pub query: Query,
    pub kind: Type,
    /// The attribute whose XPath picks the node to start from.
    pub context: Option<Designator>,
    /// The content that it reads, which is what is missing if it must find something and does not.
    pub content: Designator,
    pub memo: Memo,
}

pub struct Variable {
    pub value: Expression,
    pub memo: Memo,
}

pub struct Apply {
    /// If set, this applies `function` across the bags among the arguments.
    pub higher: Option<Higher>,
    pub function: Function,
    pub arguments: &'static [Expression],
    pub memo: Memo,
}

/// An obligation or a piece of advice.
#[derive(Clone, Copy)]
pub struct Duty {
    pub id: &'static str,
    pub is_advice: bool,
    pub on: Effect,
    pub assignments: &'static [Assignment],
}

#[derive(Clone, Copy)]
pub struct Assignment {
    pub id: &'static str,
    pub category: Option<&'static str>,
    pub issuer: Option<&'static str>,
    pub kind: Type,
    pub value: Expression,
}
