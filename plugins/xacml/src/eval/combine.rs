//! The combining algorithms.

use bumpalo::collections::Vec as ArenaVec;
use postern_sdk::raw::NO_RULE;

use super::{Failure, Outcome, Session};
use crate::fault::Fault;
use crate::model::{Algorithm, AnyOf, Effect, Effects, Errors, Match, Node, NodeId, Policy};

/// An obligation costs this many steps to pass up, so that references cannot multiply them without end.
const DUTY_STEPS: usize = 100;

/// The first attribute awaited by each kind of pending child of an overriding algorithm.
#[derive(Default)]
struct Awaited {
    /// The child could have the overriding effect.
    rival: Option<u32>,
    /// It could only have the other effect, but might add obligations or advice to it.
    contributor: Option<u32>,
    /// It could only have the other effect.
    bystander: Option<u32>,
}

impl<'a> Outcome<'a> {
    /// The result of an algorithm that does not track extended Indeterminate.
    fn untracked(self) -> Self {
        match self {
            Self::Failed(failure) => Self::Failed(Failure { effects: Effects::BOTH, ..failure }),
            _ => self,
        }
    }

    fn error(message: &'a str) -> Self {
        Self::failed(Effects::BOTH, Fault::Processing(message), NO_RULE)
    }
}

impl<'a> Session<'a> {
    pub(super) fn combine(&mut self, policy: &'a Policy) -> Outcome<'a> {
        let children = self.candidates(policy);
        match policy.algorithm {
            Algorithm::Overrides(winner, errors) => self.overrides(children, winner, errors),
            Algorithm::FirstApplicable => (children.iter().map(|child| self.node(*child)))
                .find(|outcome| !matches!(outcome, Outcome::NotApplicable))
                .map_or(Outcome::NotApplicable, Outcome::untracked),
            Algorithm::OnlyOneApplicable => self.only_one(children, false).untracked(),
            Algorithm::Roots => self.only_one(children, true),
            Algorithm::OnPermitApplySecond => self.on_permit(children),
        }
    }

    fn overrides(&mut self, children: &[NodeId], winner: Effect, errors: Errors) -> Outcome<'a> {
        let loser = winner.opposite();
        let errors_deny = errors == Errors::LegacyPolicies && winner == Effect::Deny;
        let (mut losing_rule, mut losing_duties) = (None, ArenaVec::new_in(self.work.arena));
        let (mut failure, mut awaited) = (None::<Failure<'a>>, Awaited::default());
        for child in children {
            let outcome = match self.node(*child) {
                Outcome::Failed(Failure { rule, .. }) if errors_deny => {
                    Outcome::Decided { effect: winner, rule, duties: &[] }
                }
                outcome => outcome,
            };
            match outcome {
                Outcome::NotApplicable => {}
                // An earlier child that turned out to win would keep this one's obligations from being issued.
                Outcome::Decided { effect, duties, .. } if effect == winner => {
                    return awaited.rival.filter(|_| !duties.is_empty()).map_or(outcome, Outcome::Pending);
                }
                Outcome::Decided { rule, duties, .. } => {
                    losing_rule = losing_rule.or(Some(rule));
                    if !duties.is_empty() && self.work.spend(duties.len() * DUTY_STEPS).is_ok() {
                        losing_duties.extend_from_slice_copy(duties);
                    }
                }
                // The cause that is reported is the first that could have overridden, or else the first.
                Outcome::Failed(new) => {
                    let old = failure.unwrap_or(new);
                    let cause = if !old.effects.has(winner) && new.effects.has(winner) { new } else { old };
                    failure = Some(Failure { effects: old.effects.with(new.effects), ..cause });
                }
                Outcome::Pending(place) => {
                    let child = self.program.nodes.get(*child);
                    let (leanings, laden) =
                        child.map_or((Effects::BOTH, Effects::BOTH), |child| (child.leanings, child.laden));
                    if errors_deny || leanings.has(winner) {
                        let first = *awaited.rival.get_or_insert(place);
                        if laden.has(winner) {
                            return Outcome::Pending(first);
                        }
                    } else if laden.has(loser) {
                        awaited.contributor.get_or_insert(place);
                    } else {
                        awaited.bystander.get_or_insert(place);
                    }
                }
            }
        }

        let losing_rule = losing_rule.or((errors == Errors::Ignored).then_some(NO_RULE));
        if let Some(place) =
            awaited.rival.or(awaited.contributor).or(awaited.bystander.filter(|_| losing_rule.is_none()))
        {
            return Outcome::Pending(place);
        }
        match (failure, losing_rule, errors) {
            (Some(failure), Some(_), Errors::Extended) | (Some(failure), _, Errors::LegacyRules)
                if failure.effects.has(winner) =>
            {
                Outcome::Failed(failure).untracked()
            }
            (_, Some(rule), _) => {
                Outcome::Decided { effect: loser, rule, duties: losing_duties.into_bump_slice() }
            }
            (Some(failure), None, Errors::LegacyPolicies) => Outcome::Failed(failure).untracked(),
            (Some(failure), None, _) => Outcome::Failed(failure),
            (None, None, _) => Outcome::NotApplicable,
        }
    }

    fn only_one(&mut self, children: &[NodeId], are_roots: bool) -> Outcome<'a> {
        let (mut chosen, mut set_aside) = (None, None);
        for (id, child) in children.iter().filter_map(|id| Some((*id, self.program.nodes.get(*id)?))) {
            let target = self.target(&child.target);
            if !matches!(target, Ok(true)) {
                self.trace_target(child, target);
            }
            match (target, chosen) {
                (Ok(false), _) => {}
                (Ok(true), None) => chosen = Some((id, child)),
                (Ok(true), Some((_, first))) => {
                    let (first, second) = (first.id, child.id);
                    return Outcome::error(
                        self.work.text(format_args!(
                            "only one policy may apply, and both {first} and {second} do"
                        )),
                    );
                }
                (Err(fault), _) if are_roots && self.is_foreign(child) => {
                    set_aside = set_aside.or(Some(fault))
                }
                (Err(fault), _) => return Outcome::failed(Effects::BOTH, fault, NO_RULE),
            }
        }
        match (chosen, set_aside) {
            (Some((id, _)), _) => self.node(id),
            (None, Some(fault)) => Outcome::failed(Effects::BOTH, fault, NO_RULE),
            (None, None) => Outcome::NotApplicable,
        }
    }

    /// Whether no request of this route could match the target, because it needs an attribute that the route
    /// does not have at all. A caller cannot bring that about by leaving something out.
    fn is_foreign(&self, root: &Node) -> bool {
        let is_unfed = |test: &Match| {
            test.designator().is_some_and(|wanted| self.request.profile.feed_of(wanted.slot).is_none())
        };
        root.target
            .sections
            .iter()
            .any(|AnyOf { choices, .. }| choices.iter().all(|all| all.iter().any(is_unfed)))
    }

    fn on_permit(&mut self, children: &[NodeId]) -> Outcome<'a> {
        let Some((&[condition, then], otherwise @ ([] | [_]))) = children.split_first_chunk() else {
            return Outcome::error("on-permit-apply-second needs two or three children");
        };
        let first = self.node(condition);
        let second = match first {
            Outcome::Pending(_) => return first,
            Outcome::Failed(failure) if failure.effects.has(Effect::Permit) => return first.untracked(),
            Outcome::Decided { effect: Effect::Permit, .. } => self.node(then),
            _ => otherwise.first().map_or(Outcome::NotApplicable, |otherwise| self.node(*otherwise)),
        };
        match (first, second) {
            (
                Outcome::Decided { effect: earlier, duties: before, .. },
                Outcome::Decided { effect, rule, duties },
            ) if earlier == effect && self.work.spend((before.len() + duties.len()) * DUTY_STEPS).is_ok() => {
                let duties = ArenaVec::from_iter_in(before.iter().chain(duties).copied(), self.work.arena);
                Outcome::Decided { effect, rule, duties: duties.into_bump_slice() }
            }
            _ => second,
        }
    }
}
