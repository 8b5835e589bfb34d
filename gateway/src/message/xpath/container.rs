//! Tells an empty list from a document that the items' path does not fit.

use super::eval::follow;
use super::{Axis, Path, Step, Test, XPath};
use crate::message::tape::{Ids, Kind, ROOT, Tape};

impl XPath {
    pub fn check_as_items(&self) -> Result<(), &'static str> {
        let ends_in_elements = |path: &Path| {
            matches!(
                path.steps.last(),
                Some(Step { axis: Axis::Child | Axis::Descendant, test: Test::Name { .. }, .. })
            )
        };
        if self.paths.iter().all(ends_in_elements) {
            Ok(())
        } else {
            Err("items are elements: end each path in an element's name or `*`")
        }
    }

    /// Whether a document without items has the place where they would be.
    pub fn has_container(&self, tape: &Tape) -> bool {
        self.paths.iter().any(|path| path.has_container(tape))
            && !self.paths.iter().any(|path| path.has_namesakes(tape))
    }
}

impl Path {
    fn has_container(&self, tape: &Tape) -> bool {
        let Some((last, before)) = self.steps.split_last() else { return false };
        let stays = |step: &Step| matches!(step.test, Test::Node) && !step.axis.goes_up();
        if !before.iter().all(stays) {
            return !reach(tape, before).is_empty();
        }
        // The path names no container, and every document has a root: ask for more than that.
        let anywhere = last.axis == Axis::Descendant || before.iter().any(|step| step.axis != Axis::Itself);
        match &last.test {
            Test::Name { namespace: Some(namespace), .. } if anywhere => tape
                .descendants(ROOT)
                .any(|(_, entry)| entry.kind == Kind::Element && tape.namespace(entry) == &**namespace),
            _ => anywhere || self.has_candidates(tape, last),
        }
    }

    /// Whether elements of the items' name stand in the items' place, but none in their namespace.
    fn has_namesakes(&self, tape: &Tape) -> bool {
        let Some(last @ Step { test: Test::Name { local: Some(local), .. }, .. }) = self.steps.last() else {
            return false;
        };
        let namesake = Step::new(last.axis, Test::Name { namespace: None, local: Some(local.clone()) });
        self.has_candidates(tape, &namesake) && !self.has_candidates(tape, last)
    }

    /// Whether `last` finds anything in place of the last step, its predicates aside.
    fn has_candidates(&self, tape: &Tape, last: &Step) -> bool {
        let before = self.steps.split_last().map_or(&[][..], |(_, before)| before);
        reach(tape, before).iter().any(|&container| {
            let mut found = Ids::new();
            last.candidates(tape, container, &mut found);
            !found.is_empty()
        })
    }
}

fn reach(tape: &Tape, steps: &[Step]) -> Ids {
    // Under their own keys, the steps would be taken for the whole path.
    let fresh =
        |step: &Step| Step { predicates: step.predicates.clone(), ..Step::new(step.axis, step.test.clone()) };
    let mut found = Ids::new();
    follow(tape, &steps.iter().map(fresh).collect::<Vec<_>>(), ROOT, &mut found);
    found
}
