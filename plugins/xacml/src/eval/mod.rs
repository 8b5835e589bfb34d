//! Decides batches.
//!
//! A pending attribute makes whatever reads it unknown. An unknown part is dropped only where no value of the
//! attribute could change the decision, its obligations or its advice; otherwise the gateway is asked for it.

mod combine;
mod content;
mod explain;
mod expression;
mod memo;
mod node;
mod report;
mod request;
mod target;

use bumpalo::Bump;
use postern_sdk::raw::{Answer, Batch, Row, Rows};

use self::content::Parsed;
use self::explain::Explanation;
use self::memo::{Marks, Memory};
use self::request::Request;
use crate::fault::{Fault, Work};
use crate::function::Membership;
use crate::model::{Duty, Effect, Effects, Program};
use crate::profile::Profile;
use crate::value::Value;

/// A batch starts afresh when its items have taken this much scratch memory.
const SCRATCH_BYTES: usize = 4 << 20;

/// Memory that one batch leaves to the next, so that deciding allocates nothing.
pub struct Scratch {
    arena: Bump,
    marks: Marks,
}

impl Scratch {
    pub fn new(program: &Program) -> Self {
        Self { arena: Bump::with_capacity(16 << 10), marks: Marks::new(program.memos) }
    }
}

/// The result of a rule, a policy or a policy set.
#[derive(Clone, Copy)]
enum Outcome<'a> {
    NotApplicable,
    Decided {
        effect: Effect,
        rule: u32,
        duties: &'a [Issued<'a>],
    },
    Failed(Failure<'a>),
    /// It turns on the attribute at this place in the profile.
    Pending(u32),
}

/// An extended Indeterminate.
#[derive(Clone, Copy)]
struct Failure<'a> {
    effects: Effects,
    fault: Fault<'a>,
    rule: u32,
}

impl<'a> Outcome<'a> {
    fn failed(effects: impl Into<Effects>, fault: Fault<'a>, rule: u32) -> Self {
        match fault {
            Fault::Pending(pending) => Self::Pending(pending.place),
            _ => Self::Failed(Failure { effects: effects.into(), fault, rule }),
        }
    }
}

/// An obligation or a piece of advice, with a value or bag for each of its assignments.
#[derive(Clone, Copy)]
struct Issued<'a> {
    duty: &'a Duty,
    values: &'a [Value<'a>],
}

/// The state of deciding a run of items.
struct Session<'a> {
    program: &'a Program,
    request: Request<'a>,
    work: Work<'a>,
    memory: Memory<'a>,
    sets: Membership<'a>,
    documents: Vec<Parsed<'a>>,
    explanation: Option<Box<Explanation>>,
}

/// Gives `None` for a malformed batch.
pub fn decide(program: &Program, profile: &Profile, batch: &Batch, scratch: &mut Scratch) -> Option<Answer> {
    let mut rows = Rows::new(batch).ok()?;
    let mut answer = Answer::with_capacity(rows.len());
    while rows.len() > 0 {
        scratch.arena.reset();
        let arena = &scratch.arena;
        let mut session = Session {
            program,
            request: Request::new(profile, &rows, batch.now, arena)?,
            work: Work::new(arena),
            // An explanation shows every step for every item.
            memory: Memory::new(&mut scratch.marks, rows.len() > 1 && !batch.explain, arena),
            sets: Membership::default(),
            documents: Vec::new(),
            explanation: None,
        };
        // What the first item takes is mostly the common attributes, which starting afresh would not save.
        let mut limit = None;
        for row in rows.by_ref() {
            session.explanation = batch.explain.then(Box::default);
            let outcome = session.item(row);
            session.report(outcome, &mut answer);
            if arena.allocated_bytes() > *limit.get_or_insert(arena.allocated_bytes() + SCRATCH_BYTES) {
                break;
            }
        }
    }
    Some(answer)
}

impl<'a> Session<'a> {
    fn item(&mut self, row: Row<'a>) -> Outcome<'a> {
        self.work = Work::new(self.work.arena);
        self.memory.next_item();
        self.documents.retain(|parsed| parsed.is_common);
        self.request.turn_to(row, &mut self.work);
        let outcome =
            if self.work.fatal().is_none() { self.node(self.program.root) } else { Outcome::NotApplicable };
        self.work
            .fatal()
            .map_or(outcome, |fault| Outcome::failed(Effects::BOTH, fault, postern_sdk::raw::NO_RULE))
    }
}
