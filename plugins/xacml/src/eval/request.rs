//! The attributes of the item being decided. A bag is built when it is first read.

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;
use postern_sdk::raw::{Row, Rows};

use super::Session;
use crate::fault::{Fault, Pending, Work};
use crate::model::Designator;
use crate::profile::{Feed, Profile};
use crate::value::moment::Moment;
use crate::value::{Type, Value, same_bytes, trim};

type Bag<'a> = Result<&'a [Value<'a>], Fault<'a>>;

/// Rows with more values than this are quicker to search as bags.
const SCANNED_VALUES: usize = 16;

pub struct Request<'a> {
    pub profile: &'a Profile,
    common: Row<'a>,
    own: Row<'a>,
    now: i64,
    /// For each place in the profile, whether any item has values of its own. A lone item shares nothing.
    varies: Option<&'a [bool]>,
    /// For each feed, once any has been read.
    bags: &'a mut [Bags<'a>],
}

#[derive(Clone, Copy)]
struct Bags<'a> {
    varies: bool,
    common: Option<Bag<'a>>,
    /// With the item's own values.
    whole: Option<Bag<'a>>,
}

impl<'a> Request<'a> {
    /// It has no item until [`Self::turn_to`].
    pub fn new(profile: &'a Profile, rows: &Rows<'a>, now: i64, arena: &'a Bump) -> Option<Self> {
        let varies = if rows.len() > 1 { Some(varying_places(profile, rows, arena)?) } else { None };
        Some(Self { profile, common: rows.common(), own: rows.common(), now, varies, bags: &mut [] })
    }

    /// Values that can be malformed are parsed at once, so that whether a bad one is noticed does not depend
    /// on the way that evaluation takes.
    pub fn turn_to(&mut self, row: Row<'a>, work: &mut Work<'a>) {
        self.own = row;
        self.bags.iter_mut().filter(|bags| bags.varies).for_each(|bags| bags.whole = None);
        for feed in &self.profile.checked {
            if let Err(fault @ Fault::Syntax(_)) = self.read(*feed, work).0 {
                work.abort(fault);
            }
        }
    }

    pub fn varies(&self, place: u32) -> bool {
        self.varies.is_none_or(|varies| varies.get(place as usize) == Some(&true))
    }

    /// The text of an attribute's values.
    pub fn texts(&self, place: u32) -> Result<Vec<&'a str>, Fault<'a>> {
        let entries = [self.common, self.own].into_iter().flat_map(Row::entries);
        let texts = entries.filter(|entry| entry.slot == place).map(|entry| entry.value);
        texts.collect::<Option<_>>().ok_or(Fault::Pending(Pending { place, may_fail: true }))
    }

    /// The bag, and whether it can differ between items.
    #[inline]
    fn read(&mut self, feed: usize, work: &Work<'a>) -> (Bag<'a>, bool) {
        match self.bags.get(feed) {
            Some(Bags { whole: Some(bag), varies, .. }) => (*bag, *varies),
            _ => self.build(feed, work),
        }
    }

    fn build(&mut self, feed: usize, work: &Work<'a>) -> (Bag<'a>, bool) {
        if self.bags.is_empty() {
            self.bags = work.arena.alloc_slice_fill_iter(self.profile.feeds.iter().map(|feed| {
                let varies = feed.places.iter().any(|place| self.varies(*place));
                Bags { varies, common: None, whole: None }
            }));
        }
        let (Some(bags), Some(feed)) = (self.bags.get_mut(feed), self.profile.feeds.get(feed)) else {
            return (Ok(&[]), false);
        };
        let common = *bags.common.get_or_insert_with(|| gather(self.common, feed, work));
        let own = if bags.varies { gather(self.own, feed, work) } else { Ok(&[][..]) };
        let whole = match (common, own) {
            (Err(fault @ Fault::Syntax(_)), _) | (_, Err(fault)) | (Err(fault), _) => Err(fault),
            (Ok([]), Ok([])) if feed.is_clock => Ok(clock(self.now, feed.slot.kind, work.arena)),
            (Ok(only), Ok([])) | (Ok([]), Ok(only)) => Ok(only),
            (Ok(common), Ok(own)) => {
                Ok(ArenaVec::from_iter_in(common.iter().chain(own).copied(), work.arena).into_bump_slice())
            }
        };
        bags.whole = Some(whole);
        (whole, bags.varies)
    }
}

#[inline(never)]
fn varying_places<'a>(profile: &Profile, rows: &Rows<'a>, arena: &'a Bump) -> Option<&'a [bool]> {
    let varies = arena.alloc_slice_fill_copy(profile.attributes.len(), false);
    for entry in rows.clone().flat_map(Row::entries) {
        *varies.get_mut(entry.slot as usize)? = true;
    }
    Some(varies)
}

/// Nearly every feed is of strings from one attribute, and most have one value.
#[inline(always)]
fn gather<'a>(row: Row<'a>, feed: &Feed, work: &Work<'a>) -> Bag<'a> {
    let (&[place], Type::String | Type::AnyUri) = (feed.places.as_slice(), feed.slot.kind) else {
        return gather_any(row, feed, work);
    };
    let parse = |text| Value::Text(if feed.slot.kind == Type::String { text } else { trim(text) });
    let mut values = row.entries().filter(|entry| entry.slot == place).map(|entry| entry.value);
    match values.next() {
        None => Ok(&[]),
        Some(Some(first)) => match values.next() {
            None => Ok(work.arena.alloc([parse(first)])),
            Some(Some(second)) if values.next().is_none() => {
                Ok(work.arena.alloc([parse(first), parse(second)]))
            }
            Some(_) => gather_any(row, feed, work),
        },
        Some(None) => gather_any(row, feed, work),
    }
}

fn gather_any<'a>(row: Row<'a>, feed: &Feed, work: &Work<'a>) -> Bag<'a> {
    let entries = row.entries().filter(|entry| feed.places.contains(&entry.slot));
    let count = entries.clone().count();
    if count == 0 {
        return Ok(&[]);
    }
    let values = work.arena.alloc_slice_fill_copy(count, Value::Boolean(false));
    let mut pending = None;
    for (value, entry) in values.iter_mut().zip(entries) {
        match entry.value.map(|text| feed.slot.kind.parse(text, work.arena)) {
            Some(Some(parsed)) => *value = parsed,
            Some(None) => return Err(malformed(feed, work)),
            None => pending = pending.or(Some(Pending { place: entry.slot, may_fail: false })),
        }
    }
    pending.map_or(Ok(values), |pending| Err(Fault::Pending(pending)))
}

#[cold]
fn malformed<'a>(feed: &Feed, work: &Work<'a>) -> Fault<'a> {
    Fault::Syntax(work.text(format_args!(
        "a value of {} is not a valid {}",
        feed.slot.name(),
        feed.slot.kind.name()
    )))
}

fn clock(now: i64, kind: Type, arena: &Bump) -> &[Value<'_>] {
    let now = Moment::from_milliseconds(now);
    arena.alloc([Value::Moment(match kind {
        Type::Time => now.time(),
        Type::Date => now.date(),
        _ => now,
    })])
}

impl<'a> Session<'a> {
    /// Whether the attribute has this value, read straight from the rows. `None` leaves the answer to its bag.
    #[inline(always)]
    pub(super) fn has_text(&mut self, slot: u32, wanted: &str) -> Option<bool> {
        let Request { profile, common, own, .. } = &self.request;
        let source = profile.verbatim_of(slot)?;
        if common.entries().len() + own.entries().len() > SCANNED_VALUES {
            return None;
        }
        self.memory.read_item |= self.request.varies(source.place);
        let mut is_present = false;
        for entry in common.entries().chain(own.entries()).filter(|entry| entry.slot == source.place) {
            let value = if source.is_trimmed { trim(entry.value?) } else { entry.value? };
            if same_bytes(value.as_bytes(), wanted.as_bytes()) {
                return Some(true);
            }
            is_present = true;
        }
        is_present.then_some(false)
    }

    #[inline]
    pub(super) fn bag(&mut self, designator: Designator) -> Bag<'a> {
        let (bag, varies) = match self.request.profile.feed_of(designator.slot) {
            Some(feed) => self.request.read(feed, &self.work),
            None => (Ok(&[][..]), false),
        };
        self.memory.read_item |= varies;
        match bag {
            Ok([]) => self.absent(designator),
            Err(Fault::Pending(pending)) => {
                Err(Fault::Pending(pending.failing_if(designator.must_be_present)))
            }
            _ => bag,
        }
    }

    pub(super) fn absent(&mut self, designator: Designator) -> Bag<'a> {
        if let Some(explanation) = &mut self.explanation {
            explanation.missed(designator.slot);
        }
        if designator.must_be_present { Err(Fault::Missing(designator.slot)) } else { Ok(&[]) }
    }
}
