//! Finds the nodes that an XPath selects.

use std::borrow::Cow;

use super::{Axis, Expression, Function, Step, Test, XPath};
use crate::message::scanner::Comparison;
use crate::message::short::same;
use crate::message::tape::{Entry, Id, Ids, Kind, Name, ROOT, Tape, checked_str, in_order, trim};
use crate::message::xml;

impl XPath {
    /// The matches in document order, each once.
    #[inline]
    pub fn select(&self, tape: &Tape, from: Id) -> Ids {
        let mut found = Ids::new();
        for path in &self.paths {
            follow(tape, &path.steps, if path.absolute { ROOT } else { from }, &mut found);
        }
        in_order(&mut found);
        found
    }
}

/// Appends the nodes that `steps` lead to.
pub(super) fn follow(tape: &Tape, steps: &[Step], from: Id, found: &mut Ids) {
    match steps.first() {
        None => found.push(from),
        Some(step) if step.axis.goes_up() => walk(tape, steps, from, found),
        Some(step) => tape.remembered(step.key, from, found, |found| walk(tape, steps, from, found)),
    }
}

fn walk(tape: &Tape, mut steps: &[Step], from: Id, found: &mut Ids) {
    if let [step] = steps {
        return step.take(tape, from, found);
    }
    let mut current = Ids::from_slice(&[from]);
    while let [step, rest @ ..] = steps {
        let mut next = Ids::new();
        // A search of descendants has already covered the nodes nested in its start.
        let covers =
            matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf) && !step.counts_positions();
        let mut covered = 0;
        for &id in &current {
            let entry = tape.entry(id);
            if !covers || id >= covered || entry.is_attribute() {
                step.take(tape, id, &mut next);
                covered = covered.max(entry.after);
            }
        }
        in_order(&mut next);
        if step.axis.goes_up() {
            // Many items share what lies above them, so from here the answer may be known.
            let mut reached = Ids::new();
            next.iter().for_each(|&id| follow(tape, rest, id, &mut reached));
            in_order(&mut reached);
            return found.extend_from_slice(&reached);
        }
        (current, steps) = (next, rest);
    }
    found.extend_from_slice(&current);
}

impl Step {
    #[inline]
    pub(super) fn take(&self, tape: &Tape, from: Id, found: &mut Ids) {
        if self.predicates.is_empty() {
            return self.candidates(tape, from, found);
        }
        let mut kept = Ids::new();
        self.candidates(tape, from, &mut kept);
        for predicate in &self.predicates {
            let (mut position, size) = (0, kept.len());
            kept.retain(|&mut id| {
                position += 1;
                match (Context { tape, id, position, size }).value(predicate) {
                    Value::Number(number) => number == position as f64,
                    other => other.is_true(),
                }
            });
        }
        found.extend_from_slice(&kept);
    }

    /// Appends the nodes on the axis that pass the test, nearest first.
    #[inline]
    pub(super) fn candidates(&self, tape: &Tape, from: Id, found: &mut Ids) {
        // Nearly every step is one of these two, and most nodes are told apart by their name's hash alone.
        match (&self.test, self.axis) {
            (Test::Name { local: Some(name), .. }, Axis::Child) => {
                return self.keep_named(tape, tape.children(from), name, found);
            }
            (Test::Name { local: Some(name), .. }, Axis::Descendant) => {
                return self.keep_named(tape, tape.descendants(from), name, found);
            }
            _ => {}
        }
        let mut offer = |(id, entry): (Id, &Entry)| {
            if self.passes(tape, entry) {
                found.push(id);
            }
        };
        let with_entry = |id| (id, tape.entry(id));
        let is_content = |(_, entry): &(Id, &Entry)| !entry.is_attribute();
        if matches!(self.axis, Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf) {
            offer(with_entry(from));
        }
        match self.axis {
            Axis::Child => tape.children(from).for_each(offer),
            Axis::Attribute => tape.attributes(from).for_each(offer),
            Axis::Descendant => tape.descendants(from).for_each(offer),
            Axis::DescendantOrSelf => tape.descendants(from).filter(is_content).for_each(offer),
            Axis::Parent => tape.ancestors(from).take(1).map(with_entry).for_each(offer),
            Axis::Ancestor | Axis::AncestorOrSelf => tape.ancestors(from).map(with_entry).for_each(offer),
            Axis::Itself => {}
        }
    }

    #[inline(always)]
    fn keep_named<'t>(
        &self,
        tape: &Tape,
        nodes: impl Iterator<Item = (Id, &'t Entry)>,
        name: &Name,
        found: &mut Ids,
    ) {
        for (id, entry) in nodes {
            if entry.may_be(name) && self.passes(tape, entry) {
                found.push(id);
            }
        }
    }

    #[inline]
    fn passes(&self, tape: &Tape, entry: &Entry) -> bool {
        match &self.test {
            Test::Node => true,
            Test::Text => entry.kind == Kind::Text,
            Test::Name { namespace, local } => {
                local.as_ref().is_none_or(|local| tape.is_named(entry, local))
                    && entry.kind
                        == if self.axis == Axis::Attribute { Kind::Attribute } else { Kind::Element }
                    && namespace
                        .as_deref()
                        .is_none_or(|namespace| same(tape.namespace(entry).as_bytes(), namespace.as_bytes()))
            }
        }
    }
}

enum Value<'a> {
    Boolean(bool),
    Number(f64),
    Text(Cow<'a, str>),
    Nodes(Ids),
}

impl Value<'_> {
    fn is_true(&self) -> bool {
        match self {
            Self::Boolean(value) => *value,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
            Self::Nodes(nodes) => !nodes.is_empty(),
        }
    }
}

#[derive(Clone, Copy)]
struct Context<'a> {
    tape: &'a Tape,
    id: Id,
    position: usize,
    size: usize,
}

impl<'a> Context<'a> {
    fn value(self, expression: &'a Expression) -> Value<'a> {
        match expression {
            Expression::Any(parts) => Value::Boolean(parts.iter().any(|part| self.value(part).is_true())),
            Expression::All(parts) => Value::Boolean(parts.iter().all(|part| self.value(part).is_true())),
            Expression::Compare(sides) => {
                Value::Boolean(self.compare(&self.value(&sides.0), sides.1, &self.value(&sides.2)))
            }
            Expression::Call(function, arguments) => self.call(*function, arguments),
            Expression::Nodes(path) => Value::Nodes(path.select(self.tape, self.id)),
            Expression::Text(text) => Value::Text(Cow::Borrowed(text)),
            Expression::Number(number) => Value::Number(*number),
        }
    }

    fn call(self, function: Function, arguments: &'a [Expression]) -> Value<'a> {
        let argument = |at: usize| match arguments.get(at) {
            Some(argument) => self.value(argument),
            None => Value::Nodes(Ids::from_slice(&[self.id])),
        };
        let text = |at| self.text(argument(at));
        let nodes = || if let Value::Nodes(nodes) = argument(0) { nodes } else { Ids::new() };
        let first = || nodes().first().map(|&id| self.tape.entry(id));
        match function {
            Function::Position => Value::Number(self.position as f64),
            Function::Last => Value::Number(self.size as f64),
            Function::Count => Value::Number(nodes().len() as f64),
            Function::Not => Value::Boolean(!argument(0).is_true()),
            Function::True => Value::Boolean(true),
            Function::False => Value::Boolean(false),
            Function::Contains => Value::Boolean(text(0).contains(&*text(1))),
            Function::StartsWith => Value::Boolean(text(0).starts_with(&*text(1))),
            Function::String => Value::Text(text(0)),
            Function::StringLength => Value::Number(text(0).chars().count() as f64),
            Function::NormalizeSpace => {
                Value::Text(text(0).split_ascii_whitespace().collect::<Vec<_>>().join(" ").into())
            }
            Function::LocalName => {
                Value::Text(first().map_or("", |entry| checked_str(self.tape.name(entry))).into())
            }
            Function::NamespaceUri => {
                Value::Text(first().map_or("", |entry| self.tape.namespace(entry)).into())
            }
        }
    }

    /// Unlike XPath, this trims: indentation must not change what is selected.
    fn node_text(self, id: Id) -> Cow<'a, str> {
        match xml::text(self.tape, id) {
            Cow::Borrowed(text) => trim(text).into(),
            Cow::Owned(text) => trim(&text).to_owned().into(),
        }
    }

    fn text(self, value: Value<'a>) -> Cow<'a, str> {
        match value {
            Value::Boolean(value) => value.to_string().into(),
            Value::Number(number) => (number + 0.0).to_string().into(),
            Value::Text(text) => text,
            Value::Nodes(nodes) => nodes.first().map(|&id| self.node_text(id)).unwrap_or_default(),
        }
    }

    fn compare(self, left: &Value, comparison: Comparison, right: &Value) -> bool {
        let text = |&id: &Id| Value::Text(self.node_text(id));
        let equality = matches!(comparison, Comparison::Equal | Comparison::Unequal);
        let truths = || comparison.holds(Some(left.is_true().cmp(&right.is_true())));
        match (left, right) {
            (Value::Nodes(_), Value::Boolean(_)) | (Value::Boolean(_), Value::Nodes(_)) => truths(),
            (Value::Nodes(nodes), _) => nodes.iter().any(|id| self.compare(&text(id), comparison, right)),
            (_, Value::Nodes(nodes)) => nodes.iter().any(|id| self.compare(left, comparison, &text(id))),
            (Value::Boolean(_), _) | (_, Value::Boolean(_)) if equality => truths(),
            (Value::Text(left), Value::Text(right)) if equality => comparison.holds(Some(left.cmp(right))),
            _ => comparison.holds(number(left).partial_cmp(&number(right))),
        }
    }
}

fn number(value: &Value) -> f64 {
    match value {
        Value::Boolean(value) => f64::from(*value),
        Value::Number(number) => *number,
        // Rust would also read `1e3`, `+1` and `inf`, which XPath does not.
        Value::Text(text) if trim(text).bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-')) => {
            trim(text).parse().unwrap_or(f64::NAN)
        }
        Value::Text(_) | Value::Nodes(_) => f64::NAN,
    }
}
