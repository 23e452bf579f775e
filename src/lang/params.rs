//! The same model with other params. It is checked anew from its syntax tree, and not parsed again.

use std::collections::BTreeMap;

use super::check::{self, Findings, Request};
use super::model::{Model, Param};
use super::syntax::normalize_name;
use crate::error::Result;

impl Model {
    /// The same model with another value for a param, or for one entry of it, such as `m[2]`.
    pub fn with_param(&self, name: &str, value: f64) -> Result<Self> {
        self.with_params(&[(name.into(), value)])
    }

    /// The same model with other values for some params, which all take effect at once.
    pub fn with_params(&self, params: &[(String, f64)]) -> Result<Self> {
        if params.is_empty() {
            return Ok(self.clone());
        }
        // In this order, `m` comes before `m[2]`, so an entry's own value is the last word.
        let mut overrides: BTreeMap<String, f64> = self.overrides.iter().cloned().collect();
        for (name, _) in params {
            let entry_prefix = format!("{}[", normalize_name(name));
            overrides.retain(|earlier, _| !earlier.starts_with(&entry_prefix));
        }
        overrides.extend(
            params
                .iter()
                .map(|(name, value)| (normalize_name(name), *value)),
        );
        self.checked_again(overrides.into_iter().collect(), &[])
    }

    /// The same model with these params as live values, after its own. One that has a range is a live value already.
    ///
    /// Wherever a constant is needed, as in a box, they keep their value.
    pub(crate) fn with_free_params(&self, names: &[String]) -> Result<Self> {
        self.checked_again(self.overrides.clone(), names)
    }

    /// The names that `--set` takes: each param that is a number, and each entry of the others.
    pub(crate) fn param_names(&self) -> Vec<String> {
        self.params
            .iter()
            .flat_map(Param::entries)
            .map(|(name, _)| name)
            .collect()
    }

    /// The value of a param that is a number, or of one entry of a param.
    pub(crate) fn param_value(&self, name: &str) -> Option<f64> {
        let mut entries = self.params.iter().flat_map(Param::entries);
        entries.find_map(|(entry, value)| (entry == name).then_some(value))
    }

    /// The statement of each overridden param, with its present value written in.
    #[cfg(feature = "cli")]
    pub(crate) fn overridden_statements(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for statement in self.statements.iter() {
            if let super::syntax::Kind::Param(declaration) = &statement.kind
                && let Some(written) = &declaration.value
                && let Some(param) = self
                    .params
                    .iter()
                    .find(|it| it.name == declaration.name.text)
                && self
                    .overrides
                    .iter()
                    .any(|(name, _)| check::without_index(name) == param.name)
            {
                let before = &self.text[statement.span.start as usize..written.span.start as usize];
                let after = &self.text[written.span.end as usize..statement.span.end as usize];
                let values: Vec<String> = param
                    .values
                    .iter()
                    .map(|&it| crate::wording::exact(it))
                    .collect();
                lines.push(format!("{before}{}{after}", param.shape.literal(&values)));
            }
        }
        lines
    }

    fn checked_again(&self, overrides: Vec<(String, f64)>, free_params: &[String]) -> Result<Self> {
        let request = Request {
            file: &self.file,
            text: &self.text,
            statements: self.statements.clone(),
            overrides,
            free_params,
            is_draft: false,
        };
        let mut changed = check::model(request, Findings::default())?;
        changed.name.clone_from(&self.name);
        Ok(changed)
    }
}
