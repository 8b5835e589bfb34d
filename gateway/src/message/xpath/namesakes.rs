//! Finds what an application that ignores namespaces, as PHP's and Go's do, would read in place of a path.

use super::{Expression, Path, Step, Test, XPath};
use crate::message::tape::{Id, Ids, Tape};

/// Each item of a long list may look at these again.
const MOST_IN_HEADER: usize = 64;

impl XPath {
    /// [`Self::select`], or `None` if the path would lead elsewhere with its namespaces ignored.
    pub fn select_unmistakably(&self, tape: &Tape, from: Id, soap_body: Option<Id>) -> Option<Ids> {
        let found = self.select(tape, from);
        let careless = self.careless.get_or_init(|| Box::new(self.without_namespaces())).select(tape, from);
        if found == careless {
            return Some(found);
        }
        // SOAP headers have vocabularies of their own, and every stack tells those apart.
        let body = soap_body.filter(|_| careless.len() <= found.len() + MOST_IN_HEADER)?;
        let in_body = |id: &&Id| **id >= body;
        found.iter().filter(in_body).eq(careless.iter().filter(in_body)).then_some(found)
    }

    fn without_namespaces(&self) -> Self {
        let path =
            |path: &Path| Path { steps: path.steps.iter().map(Step::without_namespaces).collect(), ..*path };
        Self::new(self.paths.iter().map(path).collect())
    }
}

impl Step {
    fn without_namespaces(&self) -> Self {
        let test = match &self.test {
            Test::Name { local: local @ Some(_), .. } => Test::Name { namespace: None, local: local.clone() },
            other => other.clone(),
        };
        Self { predicates: without_namespaces(&self.predicates), ..Self::new(self.axis, test) }
    }
}

impl Expression {
    fn without_namespaces(&self) -> Self {
        match self {
            Self::Any(parts) => Self::Any(without_namespaces(parts)),
            Self::All(parts) => Self::All(without_namespaces(parts)),
            Self::Call(function, arguments) => Self::Call(*function, without_namespaces(arguments)),
            Self::Compare(sides) => {
                Self::Compare(Box::new((sides.0.without_namespaces(), sides.1, sides.2.without_namespaces())))
            }
            Self::Nodes(path) => Self::Nodes(path.without_namespaces()),
            Self::Text(_) | Self::Number(_) => self.clone(),
        }
    }
}

fn without_namespaces(expressions: &[Expression]) -> Vec<Expression> {
    expressions.iter().map(Expression::without_namespaces).collect()
}
