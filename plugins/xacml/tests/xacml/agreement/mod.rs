//! On generated policies, the engine's short cuts give what the specification's own procedures give.

mod generate;
mod plain;
mod write;

use std::collections::BTreeMap;

use fastrand::Rng;
use postern_sdk::raw::{Attribute, BatchBuilder, Decision, Engine};
use postern_xacml::Xacml;

use self::generate::{ATTRIBUTES, Bags, Body, Condition, Designator, Match, NUMBER, Node, World};
use crate::support::load;

const SEEDS: u64 = 300;
const ITEMS: usize = 12;

/// A decision, with its obligations and then its advice.
type Answer = (Decision, Vec<String>);

struct Trial {
    engine: Xacml,
    /// Whether each attribute is the same for all items.
    is_common: [bool; ATTRIBUTES],
    items: Vec<Bags>,
    expected: Vec<Answer>,
    random: Rng,
}

impl Trial {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        Self::of(&World::new(&mut random), random)
    }

    fn of(world: &World, mut random: Rng) -> Self {
        let (mut engine, _) = load(&write::documents(world)).unwrap();
        let kind = |place| if place == NUMBER { "integer" } else { "string" };
        let attribute = |place| Attribute::new(&format!("resource.a{place}"), kind(place), true);
        engine.prepare(0, (0..ATTRIBUTES).map(attribute).collect()).unwrap();
        let (is_common, common) = (std::array::from_fn(|_| random.bool()), generate::bags(&mut random));
        let mut item = || {
            let own = generate::bags(&mut random);
            std::array::from_fn(|place| if is_common[place] { &common[place] } else { &own[place] }.clone())
        };
        let items: Vec<Bags> = (0..ITEMS).map(|_| item()).collect();
        let expected = items.iter().map(|bags| plain::decide(world, bags)).collect();
        Self { engine, is_common, items, expected, random }
    }

    /// For each of these items, the answer or else the attributes that it waits for.
    fn ask(
        &mut self,
        items: &[usize],
        explain: bool,
        is_pending: impl Fn(usize, usize) -> bool,
    ) -> Vec<Result<Answer, Vec<u32>>> {
        let mut batch = BatchBuilder::new(0);
        let row = |batch: &mut BatchBuilder, item: usize, is_common| {
            for place in (0..ATTRIBUTES).filter(|place| self.is_common[*place] == is_common) {
                if is_pending(item, place) {
                    batch.pending(place as u32);
                    continue;
                }
                for value in &self.items[item][place] {
                    batch.value(place as u32, &value.to_string());
                }
            }
        };
        row(&mut batch, items[0], true);
        items.iter().for_each(|item| row(batch.item(), *item, false));
        let mut batch = batch.finish();
        batch.explain = explain;
        let answer = self.engine.decide(&batch);
        assert_eq!(answer.verdicts.len(), items.len());
        let mut answers: Vec<_> =
            answer.verdicts.iter().map(|verdict| Ok((verdict.decision, vec![]))).collect();
        for detail in answer.details {
            let duties = detail.obligations.iter().chain(&detail.advice).map(|duty| {
                duty.arguments
                    .iter()
                    .fold(duty.id.clone(), |text, argument| format!("{text} {}", argument.value))
            });
            let decision = answer.verdicts[detail.item as usize].decision;
            assert!(detail.needs.is_empty() || decision == Decision::Indeterminate);
            answers[detail.item as usize] =
                if detail.needs.is_empty() { Ok((decision, duties.collect())) } else { Err(detail.needs) };
        }
        answers
    }
}

#[test]
fn indexed_and_batched_evaluation_agree_with_plain_evaluation() {
    let (mut seen, all) = (BTreeMap::<_, usize>::new(), Vec::from_iter(0..ITEMS));
    for seed in 0..SEEDS {
        let mut trial = Trial::new(seed);
        let expected: Vec<_> = trial.expected.iter().cloned().map(Ok).collect();
        let alone: Vec<_> = (0..ITEMS).flat_map(|item| trial.ask(&[item], false, |_, _| false)).collect();
        assert_eq!(alone, expected, "indexed, seed {seed}");
        assert_eq!(trial.ask(&all, false, |_, _| false), expected, "batched, seed {seed}");
        assert_eq!(trial.ask(&all, true, |_, _| false), expected, "explained, seed {seed}");
        for (decision, duties) in trial.expected {
            *seen.entry((decision as u8, duties.is_empty())).or_default() += 1;
        }
    }
    // All four decisions, and two of them with duties.
    assert!(seen.len() == 6 && seen.values().all(|count| *count > 100), "{seen:?}");
}

#[test]
fn lazy_evaluation_agrees_with_plain_evaluation_and_spares_fetches() {
    let (mut fetched, mut spared) = (0, 0);
    for seed in 0..SEEDS {
        let mut trial = Trial::new(seed);
        for _ in 0..4 {
            let lazy: [bool; ATTRIBUTES] = std::array::from_fn(|_| trial.random.bool());
            let (mut pending, mut open) = ([lazy; ITEMS], Vec::from_iter(0..ITEMS));
            while !open.is_empty() {
                let (asked, before) = (std::mem::take(&mut open), pending);
                let answers = trial.ask(&asked, false, |item, place| before[item][place]);
                for (item, answer) in asked.into_iter().zip(answers) {
                    let Err(needs) = answer else {
                        assert_eq!(answer.as_ref(), Ok(&trial.expected[item]), "seed {seed}, item {item}");
                        spared += before[item].iter().filter(|is_pending| **is_pending).count();
                        continue;
                    };
                    for place in needs.into_iter().map(|place| place as usize) {
                        assert!(before[item][place], "seed {seed} asks for what it has");
                        let sharers = if trial.is_common[place] { 0..ITEMS } else { item..item + 1 };
                        pending[sharers].iter_mut().for_each(|row| row[place] = false);
                        fetched += 1;
                    }
                    open.push(item);
                }
            }
        }
    }
    assert!(fetched > 5000 && spared > 5000, "{fetched} fetched, {spared} spared");
}

#[test]
fn a_missing_attribute_outweighs_an_earlier_mismatch_only_in_xacml_2() {
    for (is_legacy, decision) in [(true, Decision::Indeterminate), (false, Decision::NotApplicable)] {
        let section = |place, must_be_present| {
            vec![vec![Match { value: 1, bag: Designator { place, must_be_present } }]]
        };
        let node = |target, body| Node { is_legacy, target, duties: vec![], body };
        let rule =
            node(vec![section(0, false), section(1, true)], Body::Rule { permits: false, condition: None });
        let policy = Body::Policy {
            algorithm: "1.0:first-applicable",
            variable: Condition::And(vec![]),
            rules: vec![rule],
        };
        let mut trial = Trial::of(&World { root: node(vec![], policy), library: vec![] }, Rng::with_seed(0));
        trial.items[0] = [vec![2], vec![], vec![], vec![], vec![]];
        assert_eq!(trial.ask(&[0], false, |_, _| false), [Ok((decision, vec![]))]);
    }
}
