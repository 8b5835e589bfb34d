//! Finds the values that a JSONPath selects.

use std::borrow::Cow;
use std::cell::Cell;
use std::cmp::Ordering;

use super::{Condition, JsonPath, Operand, Pattern, Pick, Segment, pattern};
use crate::message::json;
use crate::message::scanner::Comparison;
use crate::message::tape::{Entry, Id, Ids, Kind, ROOT, Tape, checked_str};

impl JsonPath {
    /// The matches in the RFC's order, with `$` standing for `root`.
    #[inline]
    pub fn select(&self, tape: &Tape, root: Id) -> Ids {
        Context { tape, root, met_namesake: None }.follow(&self.segments, root)
    }

    /// Whether the path less its last segment leads to values, and all of them could hold items.
    ///
    /// `null` passes for an empty list. A string does not: it could hold the records in another form.
    pub fn has_container(&self, tape: &Tape, has_items: bool) -> bool {
        let Some((last, before)) = self.segments.split_last() else { return true };
        let containers = Context { tape, root: ROOT, met_namesake: None }.follow(before, ROOT);
        let fits = |&id: &Id| {
            let kind = tape.entry(id).kind;
            kind == Kind::Null
                || last.picks.iter().any(|pick| match pick {
                    Pick::Name(_) if !last.descendants => kind == Kind::Object,
                    Pick::Index(_) | Pick::Slice { .. } if !last.descendants => kind == Kind::Array,
                    _ => matches!(kind, Kind::Object | Kind::Array),
                })
        };
        // A wildcard also reaches values that were never meant as containers.
        let by_name = before.last().is_none_or(|last| matches!(*last.picks, [Pick::Name(_)]));
        if by_name {
            !containers.is_empty() && containers.iter().all(fits)
        } else {
            has_items || containers.iter().any(fits)
        }
    }

    /// [`Self::select`], or `None` if a key that it looks for is there in another letter case.
    pub fn select_unmistakably(&self, tape: &Tape, root: Id) -> Option<Ids> {
        let met = Cell::new(false);
        let found = Context { tape, root, met_namesake: Some(&met) }.follow(&self.segments, root);
        (!met.get()).then_some(found)
    }
}

fn is_namesake(key: &str, name: &str) -> bool {
    // Through upper case, as Go and Java fold: a long s then equals an s.
    fn folded(text: &str) -> impl Iterator<Item = char> {
        text.chars().flat_map(char::to_uppercase).flat_map(char::to_lowercase)
    }
    key != name && folded(key).eq(folded(name))
}

#[derive(Clone, Copy)]
struct Context<'a> {
    tape: &'a Tape,
    root: Id,
    /// Where to note a key that differs from a wanted one only in letter case, if that matters.
    met_namesake: Option<&'a Cell<bool>>,
}

enum Value<'a> {
    Nothing,
    /// A string's text, or another scalar as written.
    Scalar(Kind, Cow<'a, str>),
    Structure(Id),
}

impl<'a> Context<'a> {
    #[inline]
    fn follow(self, segments: &[Segment], from: Id) -> Ids {
        segments.iter().fold(Ids::from_slice(&[from]), |current, segment| self.step(segment, &current))
    }

    #[inline]
    fn step(self, segment: &Segment, current: &[Id]) -> Ids {
        let mut found = Ids::new();
        for &from in current {
            let end = if segment.descendants { self.tape.entry(from).after } else { from + 1 };
            for id in from..end {
                segment.picks.iter().for_each(|pick| self.pick(pick, id, &mut found));
            }
        }
        found
    }

    #[inline]
    fn pick(self, pick: &Pick, from: Id, found: &mut Ids) {
        let tape = self.tape;
        let mut children = tape.children(from).map(|(id, _)| id);
        match (pick, tape.entry(from).kind) {
            (Pick::Name(name), Kind::Object) => {
                if let Some(met) = self.met_namesake
                    && tape
                        .children(from)
                        .any(|(_, member)| is_namesake(checked_str(tape.name(member)), &name.text))
                {
                    met.set(true);
                }
                if let Some(id) = children.find(|&id| tape.is_named(tape.entry(id), name)) {
                    found.push(id);
                }
            }
            (Pick::All, _) => found.extend(children),
            (Pick::Filter(condition), _) => found.extend(children.filter(|&id| self.holds(condition, id))),
            (&Pick::Index(index), Kind::Array) => {
                let index = if index < 0 { index + children.clone().count() as i64 } else { index };
                found.extend(usize::try_from(index).ok().and_then(|index| children.nth(index)));
            }
            (&Pick::Slice { start, end, step }, Kind::Array) => {
                slice(&children.collect::<Ids>(), start, end, step, found);
            }
            _ => {}
        }
    }

    fn nodes(self, path: &JsonPath, current: Id) -> Ids {
        if !path.absolute {
            return self.follow(&path.segments, current);
        }
        let mut found = Ids::new();
        let search = |found: &mut Ids| *found = self.follow(&path.segments, self.root);
        self.tape.remembered(path.key, self.root, &mut found, search);
        found
    }

    fn holds(self, condition: &'a Condition, id: Id) -> bool {
        match condition {
            Condition::Any(parts) => parts.iter().any(|part| self.holds(part, id)),
            Condition::All(parts) => parts.iter().all(|part| self.holds(part, id)),
            Condition::Not(inner) => !self.holds(inner, id),
            Condition::Exists(path) => !self.nodes(path, id).is_empty(),
            Condition::Compare(sides) => {
                self.compare(self.value(&sides.0, id), sides.1, self.value(&sides.2, id))
            }
            Condition::Matches(call) => match (self.value(&call.0, id), &call.1) {
                (Value::Scalar(Kind::String, text), Pattern::Fixed(regex)) => regex.is_match(&text),
                (Value::Scalar(Kind::String, text), Pattern::FromDocument { source, whole }) => {
                    matches!(self.value(source, id), Value::Scalar(Kind::String, source)
                        if pattern::compile(&source, *whole).is_some_and(|regex| regex.is_match(&text)))
                }
                _ => false,
            },
        }
    }

    fn value(self, operand: &'a Operand, id: Id) -> Value<'a> {
        let count = |count: usize| Value::Scalar(Kind::Number, count.to_string().into());
        match operand {
            Operand::Literal(kind, text) => Value::Scalar(*kind, Cow::Borrowed(text)),
            Operand::Only(path) => match *self.nodes(path, id) {
                [only] => self.read(only),
                _ => Value::Nothing,
            },
            Operand::Count(path) => count(self.nodes(path, id).len()),
            Operand::Length(inner) => match self.value(inner, id) {
                Value::Scalar(Kind::String, text) => count(text.chars().count()),
                Value::Structure(id) => count(self.tape.children(id).count()),
                _ => Value::Nothing,
            },
        }
    }

    fn read(self, id: Id) -> Value<'a> {
        let entry = self.tape.entry(id);
        let written = || checked_str(self.tape.bytes(entry.value)).into();
        match entry.kind {
            Kind::Object | Kind::Array => Value::Structure(id),
            Kind::String => {
                Value::Scalar(Kind::String, json::string(self.tape, entry).unwrap_or_else(written))
            }
            kind => Value::Scalar(kind, written()),
        }
    }

    fn compare(self, left: Value, comparison: Comparison, right: Value) -> bool {
        comparison.holds(match (left, right) {
            (Value::Structure(left), Value::Structure(right)) => {
                self.same(left, right).then_some(Ordering::Equal)
            }
            (left, right) => order(&left, &right),
        })
    }

    fn same(self, left: Id, right: Id) -> bool {
        let tape = self.tape;
        let members = |id| {
            let mut members: Vec<(Id, &Entry)> = tape.children(id).collect();
            members.sort_by_key(|(_, entry)| tape.name(entry));
            members
        };
        let mut pending = vec![(left, right)];
        while let Some((left, right)) = pending.pop() {
            let (a, b) = (tape.entry(left), tape.entry(right));
            if a.kind != b.kind || a.after - left != b.after - right {
                return false;
            }
            if matches!(a.kind, Kind::Object | Kind::Array) {
                for ((left, a), (right, b)) in members(left).into_iter().zip(members(right)) {
                    if tape.name(a) != tape.name(b) {
                        return false;
                    }
                    pending.push((left, right));
                }
            } else if order(&self.read(left), &self.read(right)) != Some(Ordering::Equal) {
                return false;
            }
        }
        true
    }
}

fn order(left: &Value, right: &Value) -> Option<Ordering> {
    match (left, right) {
        (Value::Nothing, Value::Nothing) => Some(Ordering::Equal),
        (Value::Scalar(kind, left), Value::Scalar(other, right)) if kind == other => match kind {
            Kind::String => Some(left.cmp(right)),
            // Identifiers can be longer than a float holds.
            Kind::Number => match (left.parse::<i128>(), right.parse::<i128>()) {
                (Ok(left), Ok(right)) => Some(left.cmp(&right)),
                _ => left.parse::<f64>().ok()?.partial_cmp(&right.parse().ok()?),
            },
            _ => (left == right).then_some(Ordering::Equal),
        },
        _ => None,
    }
}

fn slice(elements: &[Id], start: Option<i64>, end: Option<i64>, step: i64, found: &mut Ids) {
    let length = elements.len() as i64;
    // Going backwards, the start is the last element taken and the end is the one before the first.
    let bound = |index: i64| {
        (if index < 0 { index + length } else { index } + i64::from(step < 0)).clamp(0, length) as usize
    };
    let between = |lower: Option<i64>, upper: Option<i64>| {
        elements.get(lower.map_or(0, bound)..upper.map_or(elements.len(), bound)).unwrap_or_default().iter()
    };
    let stride = usize::try_from(step.unsigned_abs()).unwrap_or(usize::MAX);
    match step.cmp(&0) {
        Ordering::Greater => found.extend(between(start, end).step_by(stride).copied()),
        Ordering::Less => found.extend(between(end, start).rev().step_by(stride).copied()),
        Ordering::Equal => {}
    }
}
