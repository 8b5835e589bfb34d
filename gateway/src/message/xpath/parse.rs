//! Compiles XPath, and refuses all that the evaluator would not carry out exactly.

use super::{Axis, Expression, Function, Path, Reading, Step, Test, XPath};
use crate::message::scanner::Scanner;
use crate::message::tape::Name;
use crate::message::xml::{XML_NAMESPACE, is_name_char, is_name_start};
use crate::message::{Namespaces, SelectorError};

type Result<T> = std::result::Result<T, SelectorError>;

const MOST_STEPS: usize = 64;

impl XPath {
    pub fn parse(source: &str, namespaces: &Namespaces) -> Result<(Option<Reading>, Self)> {
        let mut parser = Parser { input: Scanner::new("XPath", source)?, namespaces };
        let selector = parser.selector()?;
        parser.input.skip_space();
        if parser.input.rest.is_empty() {
            Ok(selector)
        } else {
            Err(parser.input.unexpected("`/`, `[` or `|`"))
        }
    }
}

struct Parser<'a> {
    input: Scanner<'a>,
    namespaces: &'a Namespaces,
}

impl<'a> Parser<'a> {
    fn selector(&mut self) -> Result<(Option<Reading>, XPath)> {
        self.input.skip_space();
        let before = self.input.rest;
        let reading = match self.name_before("(") {
            Some("local-name") => Reading::LocalName,
            Some("namespace-uri") => Reading::NamespaceUri,
            Some("count") => Reading::Count,
            _ => {
                self.input.rest = before;
                return Ok((None, self.union()?));
            }
        };
        let path = if self.input.peek() == Some(')') && !matches!(reading, Reading::Count) {
            XPath::new(vec![Path { absolute: false, steps: vec![Step::new(Axis::Itself, Test::Node)] }])
        } else {
            self.union()?
        };
        self.input.require(")").map(|()| (Some(reading), path))
    }

    fn union(&mut self) -> Result<XPath> {
        let mut paths = vec![self.path()?];
        while self.input.eat_spaced("|") {
            paths.push(self.path()?);
        }
        Ok(XPath::new(paths))
    }

    fn path(&mut self) -> Result<Path> {
        self.input.skip_space();
        let absolute = self.input.peek() == Some('/');
        let mut steps = if absolute { Vec::new() } else { vec![self.step()?] };
        loop {
            if self.input.eat_spaced("//") {
                let step = self.step()?;
                if step.axis == Axis::Child && !step.counts_positions() {
                    steps.push(Step { axis: Axis::Descendant, ..step });
                } else {
                    steps.extend([Step::new(Axis::DescendantOrSelf, Test::Node), step]);
                }
            } else if self.input.eat_spaced("/") {
                steps.push(self.step()?);
            } else {
                return Ok(Path { absolute, steps });
            }
            if steps.len() > MOST_STEPS {
                return Err(self.input.error(format_args!("a path has more than {MOST_STEPS} steps")));
            }
        }
    }

    fn step(&mut self) -> Result<Step> {
        if self.input.eat("..") {
            return Ok(Step::new(Axis::Parent, Test::Node));
        }
        if self.input.eat(".") {
            return Ok(Step::new(Axis::Itself, Test::Node));
        }
        let mut step = Step::new(self.axis()?, self.test()?);
        while self.input.eat_spaced("[") {
            step.predicates.push(self.expression()?);
            self.input.require("]")?;
        }
        Ok(step)
    }

    fn name(&mut self) -> Option<&'a str> {
        self.input.rest.starts_with(is_name_start).then(|| self.input.take_while(is_name_char))
    }

    /// Takes a name and `token` after it, or else nothing.
    fn name_before(&mut self, token: &str) -> Option<&'a str> {
        let before = self.input.rest;
        let name = self.name().filter(|_| self.input.eat_spaced(token));
        if name.is_none() {
            self.input.rest = before;
        }
        name
    }

    fn axis(&mut self) -> Result<Axis> {
        if self.input.eat_spaced("@") {
            return Ok(Axis::Attribute);
        }
        Ok(match self.name_before("::") {
            None | Some("child") => Axis::Child,
            Some("attribute") => Axis::Attribute,
            Some("descendant") => Axis::Descendant,
            Some("descendant-or-self") => Axis::DescendantOrSelf,
            Some("self") => Axis::Itself,
            Some("parent") => Axis::Parent,
            Some("ancestor") => Axis::Ancestor,
            Some("ancestor-or-self") => Axis::AncestorOrSelf,
            Some(other) => return Err(self.input.error(format_args!("the axis `{other}` is not supported"))),
        })
    }

    fn test(&mut self) -> Result<Test> {
        match self.name_before("(") {
            Some("text") => return self.input.require(")").map(|()| Test::Text),
            Some(other) => {
                return Err(self.input.error(format_args!("`{other}()` is not supported as a step")));
            }
            None => {}
        }
        let first = self.name_or_wildcard()?;
        if !self.input.eat(":") {
            return Ok(Test::Name { namespace: first.map(|_| "".into()), local: first.map(Name::new) });
        }
        let namespace = first.map(|prefix| self.namespace(prefix)).transpose()?;
        Ok(Test::Name { namespace, local: self.name_or_wildcard()?.map(Name::new) })
    }

    fn name_or_wildcard(&mut self) -> Result<Option<&'a str>> {
        if self.input.eat("*") {
            return Ok(None);
        }
        self.name().map(Some).ok_or_else(|| self.input.unexpected("a name, `*`, `@`, `.`, `..` or `text()`"))
    }

    fn namespace(&self, prefix: &str) -> Result<Box<str>> {
        match self.namespaces.get(prefix) {
            Some(namespace) => Ok(namespace.as_str().into()),
            None if prefix == "xml" => Ok(XML_NAMESPACE.into()),
            None => Err(self.input.error(format_args!("the prefix `{prefix}` is not under `namespaces`"))),
        }
    }

    fn expression(&mut self) -> Result<Expression> {
        self.input.enter()?;
        let any =
            self.joined("or", Expression::Any, |this| this.joined("and", Expression::All, Self::comparison));
        self.input.leave();
        any
    }

    fn joined(
        &mut self,
        word: &str,
        join: fn(Vec<Expression>) -> Expression,
        part: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut parts = vec![part(self)?];
        loop {
            self.input.skip_space();
            let before = self.input.rest;
            if self.name() != Some(word) {
                self.input.rest = before;
                return Ok(<[_; 1]>::try_from(parts).map_or_else(join, |[only]| only));
            }
            parts.push(part(self)?);
        }
    }

    fn comparison(&mut self) -> Result<Expression> {
        let left = self.operand()?;
        Ok(match self.input.comparison("=") {
            Some(comparison) => Expression::Compare(Box::new((left, comparison, self.operand()?))),
            None => left,
        })
    }

    fn operand(&mut self) -> Result<Expression> {
        self.input.skip_space();
        if self.input.eat("(") {
            let inner = self.expression()?;
            return self.input.require(")").map(|()| inner);
        }
        if let Some(quote @ ('"' | '\'')) = self.input.peek() {
            self.input.next();
            let text = self.input.take_while(|c| c != quote);
            self.input.next().ok_or_else(|| self.input.unexpected("a closing quote"))?;
            return Ok(Expression::Text(text.into()));
        }
        if self.input.rest.trim_start_matches(['-', '.']).starts_with(|c: char| c.is_ascii_digit()) {
            let sign = if self.input.eat("-") { -1.0 } else { 1.0 };
            let number = self.input.take_while(|c| c.is_ascii_digit() || c == '.').parse::<f64>();
            return Ok(Expression::Number(
                sign * number.map_err(|_| self.input.error("a malformed number"))?,
            ));
        }
        let before = self.input.rest;
        match self.name_before("(") {
            Some(name) if name != "text" => self.call(name),
            _ => {
                self.input.rest = before;
                self.union().map(Expression::Nodes)
            }
        }
    }

    fn call(&mut self, name: &str) -> Result<Expression> {
        use Function::*;
        let (function, counts) = match name {
            "position" => (Position, 0..=0),
            "last" => (Last, 0..=0),
            "count" => (Count, 1..=1),
            "not" => (Not, 1..=1),
            "true" => (True, 0..=0),
            "false" => (False, 0..=0),
            "contains" => (Contains, 2..=2),
            "starts-with" => (StartsWith, 2..=2),
            "string" => (String, 0..=1),
            "string-length" => (StringLength, 0..=1),
            "normalize-space" => (NormalizeSpace, 0..=1),
            "local-name" => (LocalName, 0..=1),
            "namespace-uri" => (NamespaceUri, 0..=1),
            _ => return Err(self.input.error(format_args!("the function `{name}()` is not supported"))),
        };
        let mut arguments = Vec::new();
        while !self.input.eat_spaced(")") {
            if !arguments.is_empty() && !self.input.eat_spaced(",") {
                return Err(self.input.unexpected("`,` or `)`"));
            }
            arguments.push(self.expression()?);
        }
        if !counts.contains(&arguments.len()) {
            return Err(self.input.error(format_args!("`{name}()` has the wrong number of arguments")));
        }
        let is_path = |argument: &Expression| matches!(argument, Expression::Nodes(_));
        if matches!(function, Count | LocalName | NamespaceUri) && !arguments.iter().all(is_path) {
            return Err(self.input.error(format_args!("`{name}()` takes a path")));
        }
        Ok(Expression::Call(function, arguments))
    }
}
