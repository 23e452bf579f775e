//! The TextMate grammar and the lists of words keep up with the language.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::lang::builtin_names;
use crate::lang::syntax::lines::{DESIGNS, JOINING_WORDS, KEYWORDS};

const TEXTMATE: &str = include_str!("../../../grammar/plant.tmLanguage.json");
const PEST: &str = include_str!("../../../grammar/plant.pest");
const MANUAL: &str = include_str!("../../../docs/language.md");

/// The alternatives of the last `(a|b|c)` in each of these rules.
fn highlighted(rules: &[&str]) -> BTreeSet<String> {
    let grammar: Value = serde_json::from_str(TEXTMATE).unwrap();
    let mut words = BTreeSet::new();
    for rule in rules {
        assert!(
            grammar["patterns"]
                .as_array()
                .unwrap()
                .iter()
                .any(|it| it["include"] == format!("#{rule}"))
        );
        let pattern = grammar["repository"][rule]["match"].as_str().unwrap();
        let group = pattern
            .split(['(', ')'])
            .rfind(|it| it.contains('|'))
            .unwrap();
        words.extend(group.split('|').map(String::from));
    }
    words
}

fn set(words: &[&str]) -> BTreeSet<String> {
    words.iter().map(|&it| it.into()).collect()
}

#[test]
fn every_keyword_of_the_parser_is_highlighted() {
    let rules = PEST.lines().filter(|line| line.starts_with("kw_"));
    let parsed: Vec<&str> = rules.filter_map(|line| line.split('"').nth(1)).collect();
    assert_eq!(
        set(&parsed),
        set(&[KEYWORDS, JOINING_WORDS, DESIGNS].concat())
    );
    assert_eq!(highlighted(&["statement"]), set(KEYWORDS));
    assert_eq!(highlighted(&["joining-word"]), set(JOINING_WORDS));
    assert_eq!(highlighted(&["design"]), set(DESIGNS));
}

#[test]
fn every_built_in_name_is_highlighted_and_documented() {
    assert_eq!(
        highlighted(&["function", "constant"]),
        set(&builtin_names())
    );
    for word in [&builtin_names(), KEYWORDS].concat() {
        let is_documented = ["`", "(", " "]
            .iter()
            .any(|end| MANUAL.contains(&format!("`{word}{end}")));
        assert!(is_documented, "{word}");
    }
}
