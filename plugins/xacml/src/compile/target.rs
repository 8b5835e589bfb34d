//! Targets, in the syntax of both versions.

use super::Compiler;
use super::element::{Element, Outcome};
use super::expression::{Scope, Typed};
use crate::function::{Function, Shape};
use crate::model::{AnyOf, Comparison, Expression, Match, Target};
use crate::value::Value;

impl Compiler {
    pub(super) fn target(&mut self, element: Element<'_>) -> Outcome<Target> {
        element.allow(&[])?;
        let mut sections = Vec::new();
        for section in element.children()? {
            let (choice_name, match_name) = match (section.name(), element.is_legacy) {
                ("AnyOf", false) => ("AllOf", "Match"),
                ("Subjects", true) => ("Subject", "SubjectMatch"),
                ("Resources", true) => ("Resource", "ResourceMatch"),
                ("Actions", true) => ("Action", "ActionMatch"),
                ("Environments", true) => ("Environment", "EnvironmentMatch"),
                _ => return Err(section.misplaced()),
            };
            let mut choices = Vec::new();
            for choice in section.list_of(choice_name)? {
                let matches = choice.list_of(match_name)?.into_iter().map(|test| self.target_match(test));
                let matches = matches.collect::<Outcome<Vec<_>>>()?;
                choices.push(self.keep_all(&matches));
            }
            let may_fail = choices.iter().copied().flatten().any(Match::may_fail);
            sections.push(AnyOf { choices: self.keep_all(&choices), may_fail });
        }
        // In XACML 2.0, a section that can fail counts even after one that does not match.
        let may_stop_early = !element.is_legacy || !sections.iter().skip(1).any(|section| section.may_fail);
        let comparisons = comparisons(&sections).filter(|_| may_stop_early).unwrap_or_default();
        Ok(Target {
            sections: self.keep_all(&sections),
            is_legacy: element.is_legacy,
            comparisons: self.keep_all(&comparisons),
        })
    }

    fn target_match(&mut self, element: Element<'_>) -> Outcome<Match> {
        element.allow(&["MatchId"])?;
        let malformed = || {
            element
                .flaw(format!("{} needs an AttributeValue and then a designator or selector", element.name()))
        };
        let &[first, second] = element.children()?.as_slice() else { return Err(malformed()) };
        let scope = &mut Scope::default();
        let (first, bag) = (self.expression(first, scope, 0)?, self.expression(second, scope, 0)?);
        let (Expression::Constant(_), Expression::Designator(_) | Expression::Selector(_)) =
            (first.expression, bag.expression)
        else {
            return Err(malformed());
        };
        let mut arguments = [first, Typed { shape: Shape::One(bag.shape.kind()), ..bag }];
        let (function, result) = self.bind(element, element.required("MatchId")?, &mut arguments)?;
        match arguments {
            [Typed { expression: Expression::Constant(value), .. }, _] if result == Shape::BOOLEAN => {
                Ok(Match { function, value: *value, bag: bag.expression, memo: self.memo() })
            }
            _ => {
                Err(element
                    .flaw(format!("type error: a MatchId must give a boolean, and this gives {result}")))
            }
        }
    }
}

/// `None` if a match does anything but compare an attribute with a text.
fn comparisons(sections: &[AnyOf]) -> Option<Vec<Comparison>> {
    let size = |section: &AnyOf| section.choices.iter().map(|all| all.len()).sum::<usize>();
    let no_match = sections.iter().map(size).sum::<usize>() + 1;
    let mut chain = Vec::new();
    for section in sections {
        let next_section = chain.len() + size(section);
        for all in section.choices {
            let next_choice = chain.len() + all.len();
            for test in *all {
                let (Function::Equal, Value::Text(text)) = (test.function, test.value) else { return None };
                let next = chain.len() + 1;
                chain.push(Comparison {
                    slot: test.designator()?.slot,
                    text,
                    if_equal: if next == next_choice { next_section } else { next },
                    otherwise: if next_choice == next_section { no_match } else { next_choice },
                });
            }
        }
    }
    Some(chain)
}
