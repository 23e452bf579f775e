//! How one language spells numbers, elements of arrays and single operations. Its templates spell all the rest.

use super::freestanding::Function;
use crate::diagram::Precision;

/// The text of an expression.
#[derive(Clone, Default)]
pub struct Term {
    pub text: String,
    /// Whether it needs brackets to be an operand.
    pub is_compound: bool,
}

impl Term {
    pub fn atom(text: String) -> Self {
        Self {
            text,
            is_compound: false,
        }
    }

    pub fn compound(text: String) -> Self {
        Self {
            text,
            is_compound: true,
        }
    }

    pub fn bracketed(&self) -> String {
        if self.is_compound {
            format!("({})", self.text)
        } else {
            self.text.clone()
        }
    }
}

/// Where a run of formulas keeps its intermediate values.
#[derive(Clone, Copy, PartialEq)]
pub enum Storage {
    /// In `t0`, `t1` and so on, each defined once.
    Variables,
    /// In the entries of `t`, each used again once its value is no longer needed.
    Slots,
}

pub trait Dialect {
    /// Words that the templates use, so that no array may be named so.
    const TAKEN: &[&str] = &[
        "i", "j", "k", "t", "sum", "inner", "group", "term", "terms", "beyond", "batch", "real",
    ];
    /// The array in the caller's memory.
    const MEMORY: &str;
    /// Whether an output may be the same array as an input, so that nothing may be stored until all is computed.
    const STORES_LAST: bool = false;

    fn precision(&self) -> Precision;

    fn literal(&self, value: f64) -> String;

    /// A whole number that is added to an index.
    fn index(&self, value: usize) -> String {
        value.to_string()
    }

    fn element(&self, array: &str, index: &str) -> String {
        format!("{array}[{index}]")
    }

    /// The name by which a function is called.
    fn function(&self, function: Function) -> String;

    fn any_is_nan(&self, values: &[&Term]) -> String;

    fn choose(&self, condition: &str, then: &Term, otherwise: &Term) -> Term;

    /// The index of the piece that holds `x`, in a table with this column of knots.
    fn search(&self, knots: &str, length: usize, x: &Term) -> String;

    /// The entry of a column at an index that a search gave.
    fn entry(&self, column: &str, index: &Term) -> String;

    /// The storage for a run of this many operations.
    fn storage(&self, operations: usize) -> Storage;

    /// The statement that makes room for this many slots, if one is needed.
    fn declare_slots(&self, _count: usize) -> Option<String> {
        None
    }

    /// The statement that makes a variable.
    fn define(&self, name: &str, value: &str) -> String {
        self.assign(name, value)
    }

    fn assign(&self, place: &str, value: &str) -> String {
        format!("{place} = {value};")
    }

    /// `None` for a language that has the elementary functions, and so needs no operations on bits.
    fn bits(&self) -> Option<&dyn Bits> {
        None
    }
}

/// How a language works on the bits of a number.
pub trait Bits {
    fn bits_of(&self, number: &str) -> String;
    fn number_with(&self, bits: &str) -> String;
    fn mask(&self, bits: u64) -> String;
    fn wrapping_add(&self, a: &str, b: &str) -> String;
}

/// A finite number, in digits that read back exactly and look like a float in every language.
pub fn digits(value: f64, precision: Precision) -> String {
    match precision {
        Precision::Single => format!("{:?}", value as f32),
        Precision::Double => format!("{value:?}"),
    }
}
