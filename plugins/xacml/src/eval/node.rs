//! Rules and policies: target, then condition or children, then obligations and advice.

use bumpalo::collections::Vec as ArenaVec;
use postern_sdk::raw::NO_RULE;

use super::target::Truth;
use super::{Failure, Issued, Outcome, Session};
use crate::fault::{Fault, Pending};
use crate::function::ILL_TYPED;
use crate::model::{Body, Effect, Effects, Node, NodeId, Policy, Rule};

impl<'a> Session<'a> {
    pub(super) fn node(&mut self, id: NodeId) -> Outcome<'a> {
        let Some(node) = self.program.nodes.get(id) else {
            return Outcome::failed(Effects::BOTH, ILL_TYPED, NO_RULE);
        };
        self.remember(node.memo, node.is_shared, |session| {
            let target = session.target(&node.target);
            if session.explanation.is_some() {
                session.explained(node, target)
            } else {
                session.after_target(node, target)
            }
        })
    }

    #[inline]
    pub(super) fn after_target(&mut self, node: &'a Node, target: Truth<'a>) -> Outcome<'a> {
        let outcome = match (&node.body, target) {
            (_, Ok(false)) => return Outcome::NotApplicable,
            (Body::Rule(rule), _) => self.rule(rule, target),
            (Body::Policy(policy), Ok(true)) => self.combine(policy),
            (Body::Policy(policy), Err(fault)) => self.doubtful_policy(node, policy, fault),
        };
        match outcome {
            Outcome::Decided { effect, rule, duties } if !node.duties.is_empty() => {
                match self.issue(node, effect, duties) {
                    Ok(duties) => Outcome::Decided { effect, rule, duties },
                    Err(fault) => Outcome::failed(effect, fault, rule),
                }
            }
            _ => outcome,
        }
    }

    fn rule(&mut self, rule: &Rule, target: Truth<'a>) -> Outcome<'a> {
        let mut condition = || rule.condition.map_or(Ok(true), |condition| self.condition(condition));
        let applies = match target {
            Ok(_) => condition(),
            Err(Fault::Pending(Pending { may_fail: false, .. })) if matches!(condition(), Ok(false)) => {
                Ok(false)
            }
            Err(_) => target,
        };
        match applies {
            Ok(true) => Outcome::Decided { effect: rule.effect, rule: rule.number, duties: &[] },
            Ok(false) => Outcome::NotApplicable,
            Err(fault) => Outcome::failed(rule.effect, fault, rule.number),
        }
    }

    /// A policy whose target is Indeterminate or pending.
    fn doubtful_policy(&mut self, node: &Node, policy: &'a Policy, fault: Fault<'a>) -> Outcome<'a> {
        if node.target.is_legacy && !matches!(fault, Fault::Pending(Pending { may_fail: false, .. })) {
            return Outcome::failed(Effects::BOTH, fault, NO_RULE);
        }
        match self.combine(policy) {
            Outcome::NotApplicable => Outcome::NotApplicable,
            Outcome::Decided { effect, .. } => Outcome::failed(effect, fault, NO_RULE),
            Outcome::Failed(Failure { effects, .. }) => Outcome::failed(effects, fault, NO_RULE),
            Outcome::Pending(_) if matches!(fault, Fault::Pending(_)) => {
                Outcome::failed(Effects::BOTH, fault, NO_RULE)
            }
            pending @ Outcome::Pending(_) => pending,
        }
    }

    /// Adds the node's own obligations and advice to those from below.
    fn issue(
        &mut self,
        node: &'a Node,
        effect: Effect,
        below: &'a [Issued<'a>],
    ) -> Result<&'a [Issued<'a>], Fault<'a>> {
        self.work.spend(below.len())?;
        let mut all = ArenaVec::with_capacity_in(below.len() + node.duties.len(), self.work.arena);
        all.extend_from_slice_copy(below);
        for duty in node.duties.iter().filter(|duty| duty.on == effect) {
            let mut values = ArenaVec::with_capacity_in(duty.assignments.len(), self.work.arena);
            for assignment in duty.assignments {
                values.push(self.evaluate(assignment.value)?);
            }
            all.push(Issued { duty, values: values.into_bump_slice() });
        }
        Ok(all.into_bump_slice())
    }
}
