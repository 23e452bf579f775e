//! The parser that pest makes of `grammar/plant.pest`, and a way to walk what it finds.

use pest::Parser;
use pest::iterators::Pair;

use super::formula::Name;
use crate::error::Span;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/plant.pest"]
struct Grammar;

pub type ParseError = pest::error::Error<Rule>;

/// Letters that look the same are the same: the micro, ohm, kelvin and ångström signs.
pub fn normalize_name(name: &str) -> String {
    let letter = |c| match c {
        '\u{b5}' => 'μ',
        '\u{2126}' => 'Ω',
        '\u{212a}' => 'K',
        '\u{212b}' => 'Å',
        other => other,
    };
    name.chars().map(letter).collect()
}

/// The text that one rule of the grammar matched.
#[derive(Clone)]
pub struct Part<'a> {
    pair: Pair<'a, Rule>,
    /// Where its statement starts in the whole text.
    offset: usize,
}

impl<'a> Part<'a> {
    pub fn parse(rule: Rule, text: &'a str, span: Span) -> Result<Self, ParseError> {
        let mut pairs = Grammar::parse(rule, &text[span.range()])?;
        Ok(Self {
            pair: pairs
                .next()
                .expect("the grammar's entry rules match one part"),
            offset: span.start as usize,
        })
    }

    pub fn rule(&self) -> Rule {
        self.pair.as_rule()
    }

    pub fn text(&self) -> &'a str {
        self.pair.as_str().trim_end()
    }

    pub fn span(&self) -> Span {
        let start = self.offset + self.pair.as_span().start();
        Span::new(start..start + self.text().len())
    }

    pub fn children(&self) -> impl Iterator<Item = Self> + use<'a> {
        let offset = self.offset;
        let pairs = self.pair.clone().into_inner();
        pairs.map(move |pair| Self { pair, offset })
    }

    /// The children of one rule.
    pub fn all(&self, rule: Rule) -> impl Iterator<Item = Self> + use<'a> {
        self.children().filter(move |child| child.rule() == rule)
    }

    pub fn optional(&self, rule: Rule) -> Option<Self> {
        self.all(rule).next()
    }

    /// The first child of a rule that the grammar requires here.
    pub fn required(&self, rule: Rule) -> Self {
        self.optional(rule).expect("the grammar requires this part")
    }

    /// The first two expressions, where the grammar requires two.
    pub fn two_expressions(&self) -> [Self; 2] {
        let mut expressions = self.all(Rule::expr);
        std::array::from_fn(|_| expressions.next().expect("the grammar requires two"))
    }

    pub fn as_name(&self) -> Name {
        Name {
            text: normalize_name(self.text()),
            span: self.span(),
        }
    }

    /// The first name among the children.
    pub fn name(&self) -> Name {
        self.required(Rule::name).as_name()
    }
}
