//! SOAP encoding (rpc/encoded): values that are written once and referred to, and arrays that state their size.

use foldhash::{HashMap, HashMapExt, HashSet};

use super::cut::{Change, Edits, Gone};
use super::tape::{Entry, Id, Kind, Name, ROOT, Tape, trim};
use super::{Limits, MessageError, Node, soap, xml};

const ENCODING_11: &str = "http://schemas.xmlsoap.org/soap/encoding/";
const ENCODING_12: &str = "http://www.w3.org/2003/05/soap-encoding";
const XHTML: &str = "http://www.w3.org/1999/xhtml";

/// Leads from the tape that selectors see, in which each reference holds what it refers to, to the text.
pub struct References {
    pub written: Tape,
    /// For each node that selectors see, the written one.
    origins: Vec<Id>,
    targets: HashMap<Id, Id>,
    /// The children of the Body that are there only to be referred to.
    independent: HashSet<Id>,
}

fn refused(cause: &str) -> MessageError {
    MessageError::new(format!("the message uses multiRef encoding, and {cause}"))
}

/// Each empty element that refers to another by `href="#id"` or `enc:ref`, and that other.
fn find_targets(tape: &Tape, body: Id) -> Result<HashMap<Id, Id>, MessageError> {
    let names = [Name::new("href"), Name::new("ref")];
    let is_reference = |(id, entry): &(Id, &Entry)| {
        entry.kind == Kind::Attribute
            && (names.iter().zip(["", ENCODING_12]))
                .any(|(name, namespace)| tape.is_named(entry, name) && tape.namespace(entry) == namespace)
            && (tape.namespace(entry) == ENCODING_12 || trim(&xml::text(tape, *id)).starts_with('#'))
    };
    let mut references = tape.descendants(body).filter(is_reference).peekable();
    let mut targets = HashMap::new();
    if references.peek().is_none() {
        return Ok(targets);
    }
    let mut named = HashMap::new();
    for (id, entry) in tape.descendants(ROOT).filter(|(_, entry)| entry.kind == Kind::Attribute) {
        if tape.is(entry, "", "id") || tape.is(entry, ENCODING_12, "id") {
            let name = trim(&xml::text(tape, id)).to_owned();
            named.entry(name).and_modify(|twice| *twice = None).or_insert(Some(entry.parent));
        }
    }
    for (id, entry) in references {
        let is_empty = tape.children(entry.parent).all(|(_, child)| child.is_attribute());
        match named.get(trim(&xml::text(tape, id)).trim_start_matches('#')) {
            Some(None) => return Err(refused("two elements have the id that is referred to")),
            Some(&Some(target)) if is_empty => drop(targets.insert(entry.parent, target)),
            // With content it is a link, as in XHTML, unless it leads to a value that stands by itself.
            Some(&Some(target)) if tape.entry(target).parent == body => {
                return Err(refused("a reference has content of its own"));
            }
            _ => {}
        }
    }
    Ok(targets)
}

/// Whether a lenient stack would follow a reference in the Body. PHP does so even from an element that has
/// content, and whatever the namespace of the `id`.
pub fn may_refer(tape: &Tape) -> bool {
    let Some(body) = soap::body(tape) else { return false };
    let [href, reference, id] = ["href", "ref", "id"].map(Name::new);
    let is = |entry: &Entry, name| entry.kind == Kind::Attribute && tape.is_named(entry, name);
    let value = |attribute| trim(&xml::text(tape, attribute)).trim_start_matches('#').to_owned();
    let refers = |(_, entry): &(Id, &Entry)| {
        (is(entry, &href) || is(entry, &reference) && tape.namespace(entry) == ENCODING_12)
            && !tape.is(tape.entry(entry.parent), XHTML, "a")
    };
    let wanted: HashSet<String> = tape.descendants(body).filter(refers).map(|(at, _)| value(at)).collect();
    !wanted.is_empty()
        && tape.descendants(ROOT).any(|(at, entry)| is(entry, &id) && wanted.contains(&value(at)))
}

/// The tape for selectors, and the way back from it if it is not the written one.
pub fn resolve(written: Tape, limits: Limits) -> Result<(Tape, Option<Box<References>>), MessageError> {
    let Some(body) = soap::body(&written) else { return Ok((written, None)) };
    let targets = find_targets(&written, body)?;
    let independent: HashSet<Id> =
        targets.values().copied().filter(|&id| written.entry(id).parent == body).collect();
    if written
        .elements(body)
        .any(|(id, entry)| written.name(entry) == b"multiRef" && !independent.contains(&id))
    {
        return Err(refused("nothing in its Body refers to one of the values"));
    }
    if targets.is_empty() {
        return Ok((written, None));
    }
    let mut tape = Tape::new(written.text.clone(), limits)?;
    tape.namespaces = written.namespaces.clone();
    let mut origins = Vec::new();
    // Each open node, and the written nodes that are still to go inside it.
    let inside =
        |id: Id, target: Option<Id>| [id].into_iter().chain(target).flat_map(|id| written.children(id));
    let mut open = vec![(ROOT, inside(ROOT, None))];
    origins.push(tape.push(*written.entry(ROOT))?);
    while let Some((parent, pending)) = open.last_mut() {
        let (parent, Some((id, entry))) = (*parent, pending.next()) else {
            let (after, closed) = (tape.len(), open.pop().map_or(ROOT, |(id, _)| id));
            tape.entry_mut(closed).after = after;
            continue;
        };
        if origins.get(parent as usize) == Some(&body) && independent.contains(&id) {
            continue;
        }
        let target = targets.get(&id).copied();
        if target.is_some_and(|target| targets.contains_key(&target)) {
            return Err(refused("a reference leads to another"));
        }
        let (mut copy, content) = (*entry, written.entry(target.unwrap_or(id)));
        (copy.parent, copy.value, copy.plain) = (parent, content.value, content.plain);
        let copied = tape.push(copy).and_then(|copied| tape.check_depth(open.len() - 1).map(|()| copied));
        open.push((
            copied.map_err(|_| refused("its references form a cycle or pass a limit"))?,
            inside(id, target),
        ));
        origins.push(id);
    }
    drop(open);
    Ok((tape, Some(Box::new(References { written, origins, targets, independent }))))
}

impl References {
    /// Whether no application could take a value that stands by itself for a second operation.
    pub fn hide_no_operation(&self) -> bool {
        self.independent.iter().all(|&id| self.written.is(self.written.entry(id), "", "multiRef"))
    }

    fn written_id(&self, id: Id) -> Id {
        self.origins.get(id as usize).copied().unwrap_or(ROOT)
    }

    /// Turns edits into those of the written text, where a value goes once nothing refers to it.
    pub fn translate(&self, edits: &mut Edits) -> Result<(), MessageError> {
        let tape = &self.written;
        let mut referrers = HashMap::<Id, usize>::new();
        self.targets.values().for_each(|&target| *referrers.entry(target).or_default() += 1);
        for (id, change) in &mut edits.changes {
            *id = self.written_id(*id);
            if matches!(change, Change::Text(_)) {
                let target = self.targets.get(id).copied();
                if referrers
                    .get(&target.unwrap_or(*id))
                    .is_some_and(|&count| count > usize::from(target.is_some()))
                {
                    return Err(refused("a value that must be replaced is shared"));
                }
                *id = target.unwrap_or(*id);
            }
        }
        let gone = Gone::new(tape, edits);
        let (mut needed, mut pending) = (HashSet::default(), vec![ROOT]);
        while let Some(id) = pending.pop() {
            let children = tape.elements(id).map(|(id, _)| id);
            pending.extend(children.filter(|id| !self.independent.contains(id) && !gone.holds(*id)));
            match self.targets.get(&id) {
                Some(&target) if gone.holds(target) => {
                    return Err(refused("what is kept refers to what is removed"));
                }
                Some(&target) if needed.insert(target) => pending.push(target),
                _ => {}
            }
        }
        let unneeded: HashSet<Id> = self.independent.difference(&needed).copied().collect();
        if needed.iter().any(|&id| tape.ancestors(id).any(|id| unneeded.contains(&id))) {
            return Err(refused("what is kept refers to what is removed"));
        }
        unneeded.into_iter().for_each(|id| edits.remove(Node(id)));
        Ok(())
    }
}

/// Corrects the stated size of each array that loses members.
pub fn resize_arrays(tape: &Tape, edits: &mut Edits) -> Result<(), MessageError> {
    if !tape.declares(ENCODING_11) && !tape.declares(ENCODING_12) {
        return Ok(());
    }
    let removed: HashSet<Id> = edits.removed().filter(|&id| tape.entry(id).kind == Kind::Element).collect();
    for array in removed.iter().map(|&id| tape.entry(id).parent).collect::<HashSet<Id>>() {
        let sized = tape.attribute(array, ENCODING_11, "arrayType");
        let Some(attribute) = sized.or_else(|| tape.attribute(array, ENCODING_12, "arraySize")) else {
            continue;
        };
        let text = xml::text(tape, attribute);
        let (kind, size) = trim(&text).rsplit_once('[').unwrap_or(("", trim(&text)));
        let is_placed = |(id, _)| tape.attribute(id, ENCODING_11, "position").is_some();
        if size.contains([',', ' ']) || tape.elements(array).any(is_placed) {
            return Err(MessageError::new("a sparse or multi-dimensional SOAP array cannot lose members"));
        }
        if size.starts_with(|c: char| c.is_ascii_digit()) {
            let left = tape.elements(array).filter(|(id, _)| !removed.contains(id)).count();
            edits.set_text(
                Node(attribute),
                if sized.is_some() { format!("{kind}[{left}]") } else { left.to_string() },
            );
        }
    }
    Ok(())
}
