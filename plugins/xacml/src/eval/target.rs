//! Whether a target matches, and which children of a policy are worth trying.

use bumpalo::collections::Vec as ArenaVec;

use super::Session;
use crate::fault::{Fault, Pending};
use crate::function::{Function, truth};
use crate::index::Index;
use crate::model::{AnyOf, Comparison, Match, Policy, Target};
use crate::value::Value;

pub type Truth<'a> = Result<bool, Fault<'a>>;

/// An explanation goes through every child of a policy that has no more than this.
const EXPLAINED_CHILDREN: usize = 50;

/// The parts of a conjunction or disjunction that were neither true nor false.
#[derive(Default)]
struct Doubts<'a> {
    fault: Option<Fault<'a>>,
    pending: Option<Pending>,
}

impl<'a> Doubts<'a> {
    fn add(&mut self, fault: Fault<'a>) {
        match fault {
            Fault::Pending(new) => self.pending = Some(self.pending.unwrap_or(new).failing_if(new.may_fail)),
            _ => self.fault = self.fault.or(Some(fault)),
        }
    }

    /// A pending part comes before a fault, since it may yet settle the whole.
    #[inline]
    fn or(self, otherwise: bool) -> Truth<'a> {
        match (self.pending, self.fault) {
            (Some(pending), fault) => Err(Fault::Pending(pending.failing_if(fault.is_some()))),
            (None, Some(fault)) => Err(fault),
            (None, None) => Ok(otherwise),
        }
    }
}

/// Is `decisive` if any part is, whatever became of the others.
#[inline(always)]
fn settle<'a>(decisive: bool, parts: impl Iterator<Item = Truth<'a>>) -> Truth<'a> {
    let mut doubts = Doubts::default();
    for part in parts {
        match part {
            Ok(truth) if truth == decisive => return Ok(decisive),
            Ok(_) => {}
            Err(fault) => doubts.add(fault),
        }
    }
    doubts.or(!decisive)
}

impl<'a> Session<'a> {
    #[inline(always)]
    pub(super) fn target(&mut self, target: &Target) -> Truth<'a> {
        if target.sections.is_empty() {
            return Ok(true);
        }
        match self.compare(target.comparisons) {
            Some(truth) => Ok(truth),
            None => self.any_target(target),
        }
    }

    /// Most targets only compare text that is at hand, and need neither bags nor faults. `None` for any other.
    #[inline(always)]
    fn compare(&mut self, chain: &[Comparison]) -> Option<bool> {
        let mut comparison = chain.first()?;
        loop {
            let next = if self.has_text(comparison.slot, comparison.text)? {
                comparison.if_equal
            } else {
                comparison.otherwise
            };
            let Some(found) = chain.get(next) else { return Some(next == chain.len()) };
            comparison = found;
        }
    }

    #[inline(never)]
    fn any_target(&mut self, target: &Target) -> Truth<'a> {
        if target.is_legacy {
            return self.legacy_target(target);
        }
        settle(false, target.sections.iter().map(|section| self.section(section)))
    }

    fn legacy_target(&mut self, target: &Target) -> Truth<'a> {
        let (mut matches, mut pending) = (true, None);
        for section in target.sections {
            if matches || section.may_fail {
                match self.section(section) {
                    Ok(truth) => matches &= truth,
                    Err(Fault::Pending(new)) if !new.may_fail => pending = pending.or(Some(new)),
                    Err(fault) => return Err(fault),
                }
            }
        }
        pending.filter(|_| matches).map_or(Ok(matches), |pending| Err(Fault::Pending(pending)))
    }

    fn section(&mut self, section: &AnyOf) -> Truth<'a> {
        settle(true, section.choices.iter().map(|all| settle(false, all.iter().map(|test| self.holds(test)))))
    }

    #[inline(always)]
    fn holds(&mut self, test: &Match) -> Truth<'a> {
        // Nearly every match is of this kind, and is as quick to do as to look up.
        if let (Function::Equal, Some(designator)) = (test.function, test.designator()) {
            let bag = self.bag(designator)?;
            return self.sets.contains(bag, &test.value, &mut self.work);
        }
        self.holds_in_general(test)
    }

    fn holds_in_general(&mut self, test: &Match) -> Truth<'a> {
        let result = self.remember(test.memo, false, |session| {
            let bag = session.evaluate(test.bag).map_err(|fault| match fault {
                Fault::Pending(pending) => Fault::Pending(pending.failing_if(test.function.may_fail())),
                _ => fault,
            })?;
            let tests =
                bag.members().iter().map(|value| truth(session.call(test.function, &[test.value, *value])?));
            settle(true, tests).map(Value::Boolean)
        });
        truth(result?)
    }

    /// The children that may be something other than NotApplicable, in order.
    #[inline]
    pub(super) fn candidates(&mut self, policy: &'a Policy) -> &'a [usize] {
        match &policy.index {
            Some(index) if self.explanation.is_none() || policy.children.len() > EXPLAINED_CHILDREN => {
                self.look_up(policy, index)
            }
            _ => &policy.children,
        }
    }

    fn look_up(&mut self, policy: &Policy, index: &Index) -> &'a [usize] {
        let mut found = ArenaVec::new_in(self.work.arena);
        found.extend_from_slice_copy(&index.unfiled);
        for column in &index.columns {
            match self.bag(column.designator) {
                Ok(bag) => {
                    let by_value: &foldhash::HashMap<Value<'a>, _> = &column.by_value;
                    bag.iter()
                        .filter_map(|value| by_value.get(value))
                        .for_each(|all| found.extend_from_slice_copy(all));
                }
                Err(_) => found.extend_from_slice_copy(&column.on_fault),
            }
        }
        found.sort_unstable();
        found.dedup();
        found
            .iter_mut()
            .for_each(|place| *place = policy.children.get(*place).copied().unwrap_or(usize::MAX));
        let others = policy.children.len() - found.len();
        self.trace(format_args!("{others} of its children are left out: their targets cannot match"));
        found.into_bump_slice()
    }
}
