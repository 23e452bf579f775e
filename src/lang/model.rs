//! A plant as its statements describe it.

use std::path::Path;

use nalgebra::Complex;
use rustc_hash::FxHashMap;

use super::names::{Scope, unknown_name};
use super::postfix::Formula;
use super::syntax::{self, Declaration, Kind, Matrix, Name, Statement};
use super::{
    Drift, Integral, Keep, Layout, LiveKind, LiveRange, LiveValue, Measurement, Track,
    decimal_comma, normalize_name,
};
use crate::error::{Error, Result, Span, fault};
use crate::expr::Expr;
use crate::{files, limits, wording};

/// A parsed `.plant` file.
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) name: String,
    /// What messages call the text.
    pub(crate) file: String,
    pub(crate) text: String,
    pub(crate) overrides: Vec<(String, f64)>,
    pub(crate) scope: Scope,
    /// The states, then the inputs.
    pub(crate) variables: Vec<Variable>,
    pub(crate) state_count: usize,
    pub(crate) layout: Layout,
    pub(crate) live: Vec<LiveValue>,
    pub(crate) tracks: Vec<Track>,
    pub(crate) tracked: Vec<String>,
    pub(crate) keeps: Vec<Keep>,
    pub(crate) integral: Option<Integral>,
    pub(crate) measurements: Vec<Measurement>,
    pub(crate) drifts: Vec<Drift>,
    /// For each input, the samples by which it acts late.
    pub(crate) delays: Vec<usize>,
    /// The states whose error is taken modulo 2π.
    pub(crate) angles: Vec<usize>,
    pub(crate) equations: Equations,
    pub(crate) sample: Option<Sample>,
    pub(crate) design: (DesignLine, Span),
    pub(crate) exact: Option<(Vec<Expr>, Span)>,
}

#[derive(Debug, Clone)]
pub struct Variable {
    pub span: Span,
    pub value: f64,
    pub held: bool,
    pub bounds: Bounds,
}

#[derive(Debug, Clone, Copy)]
pub enum Bounds {
    None,
    Within(f64),
    Between([f64; 2]),
}

#[derive(Debug, Clone, Default)]
pub struct Equations {
    pub continuous: bool,
    /// For each state, if it has one.
    pub right_sides: Vec<Option<(Expr, Span)>>,
}

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub period: f64,
    pub substeps: usize,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum DesignLine {
    Poles(Vec<(Complex<f64>, Span)>),
    Lqr { q: Option<Table>, r: Option<Table> },
    Matrix { a: Option<Table>, c: Option<Table> },
}

/// A matrix of constants, with rows of one length.
#[derive(Debug, Clone)]
pub struct Table {
    pub rows: Vec<Vec<f64>>,
    pub span: Span,
}

impl Model {
    /// Reads a model from text. `name` serves in messages, and as the plant's name if it has no `plant` line.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Self::with_overrides(name, &files::unix_lines(text), Vec::new())
    }

    /// Reads a model from a file in UTF-8, UTF-16 or Windows-1252.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(
            &path.to_string_lossy(),
            &files::read_text(path, limits::MODEL_BYTES)?,
        )
    }

    /// The same model with another value for a param.
    pub fn with_param(&self, name: &str, value: f64) -> Result<Self> {
        let name = normalize_name(name);
        let mut overrides: Vec<_> = self
            .overrides
            .iter()
            .filter(|(other, _)| *other != name)
            .cloned()
            .collect();
        overrides.push((name, value));
        Self::with_overrides(&self.file, &self.text, overrides)
    }

    /// The plant's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of the states, in the order of their lines.
    pub fn states(&self) -> &[String] {
        &self.scope.variables[self.layout.state_range()]
    }

    /// The names of the inputs, in the order of their lines.
    pub fn inputs(&self) -> &[String] {
        &self.scope.variables[self.layout.input_range()]
    }

    /// The names of the values that may change while the plant runs, in the order of their lines: set points that have a
    /// range, such as `theta.ref`, and params that have one.
    pub fn live_values(&self) -> &[String] {
        &self.scope.variables[self.layout.live_range()]
    }

    /// The names of the outputs that follow a set point, in the order of their `track` lines.
    pub fn tracked(&self) -> &[String] {
        &self.tracked
    }

    pub(crate) fn param_value(&self, name: &str) -> Option<f64> {
        self.param_names().iter().find(|it| *it == name)?;
        self.scope
            .clone()
            .constant(&syntax::parse_expression(name).ok()?)
            .ok()
    }

    pub(crate) fn with_free_params(&self, names: &[String]) -> Result<Self> {
        let mut text = self.text.clone();
        for name in names {
            let lines = text
                .lines()
                .filter(|it| !it.trim().starts_with(&format!("param {name} ")));
            text = lines.collect::<Vec<_>>().join("\n")
                + &format!("\nparam {name} = 0 in [-1e9, 1e9]\n");
        }
        let overrides = self
            .overrides
            .iter()
            .filter(|it| !names.contains(&it.0))
            .cloned()
            .collect();
        Self::draft(&self.file, &text, &syntax::parse(&text)?, overrides)
    }

    /// The names that `--set` takes.
    pub(crate) fn param_names(&self) -> Vec<String> {
        let statements = syntax::parse(&self.text).unwrap_or_default();
        let names = statements.into_iter().filter_map(|it| match it.kind {
            Kind::Param(name, _) | Kind::RangedParam(Declaration { name, .. }) => Some(name.text),
            _ => None,
        });
        names.collect()
    }

    pub(crate) fn with_overrides(
        file: &str,
        text: &str,
        overrides: Vec<(String, f64)>,
    ) -> Result<Self> {
        let statements = syntax::parse(text).map_err(|error| error.in_source(file, text))?;
        let model = Self::draft(file, text, &statements, overrides)?;
        model.check_whole().map_err(|error| model.locate(error))?;
        Ok(model)
    }

    /// A model that may still lack states or equations.
    pub(crate) fn draft(
        file: &str,
        text: &str,
        statements: &[Statement],
        overrides: Vec<(String, f64)>,
    ) -> Result<Self> {
        Self::build(file, text, statements, overrides)
            .map_err(|error| error.mind_decimal_comma(text).in_source(file, text))
    }

    /// Attaches the model's text to an error that points into it.
    pub(crate) fn locate(&self, error: Error) -> Error {
        error.in_source(&self.file, &self.text)
    }

    pub(crate) fn has_equations(&self) -> bool {
        self.equations.right_sides.iter().any(Option::is_some)
    }

    /// The right side of each state's equation.
    pub(crate) fn right_sides(&self) -> Result<Vec<Expr>> {
        let side = |(index, side): (usize, &Option<(Expr, Span)>)| {
            let name = &self.scope.variables[index];
            let form = if self.equations.continuous || self.sample.is_some() {
                "der"
            } else {
                "next"
            };
            let black_box = if self.has_equations() {
                ""
            } else {
                ", or take the steps from a program with `--simulator`"
            };
            side.map(|(expr, _)| expr).ok_or_else(|| {
                self.locate(
                    fault!(Model, "state `{name}` has no equation")
                        .at(self.variables[index].span, "declared here")
                        .advise(format!("add `{form}({name}) = …`{black_box}")),
                )
            })
        };
        self.equations
            .right_sides
            .iter()
            .enumerate()
            .map(side)
            .collect()
    }

    fn build(
        file: &str,
        text: &str,
        statements: &[Statement],
        overrides: Vec<(String, f64)>,
    ) -> Result<Self> {
        check_duplicates(statements)?;
        check_overrides(statements, &overrides)?;
        let states = statements.iter().filter_map(|it| {
            if let Kind::State(state) = &it.kind {
                Some((state, it.span))
            } else {
                None
            }
        });
        let inputs = statements.iter().filter_map(|it| {
            if let Kind::Input(input) = &it.kind {
                Some((input, it.span))
            } else {
                None
            }
        });
        for (kind, extra) in [
            ("states", states.clone().nth(limits::VARIABLES)),
            ("inputs", inputs.clone().nth(limits::VARIABLES)),
        ] {
            if let Some((_, span)) = extra {
                return Err(fault!(
                    Limit,
                    "the model passes the limit of {} {kind}",
                    limits::VARIABLES
                )
                .at(span, "one too many"));
            }
        }
        let state_count = states.clone().count();
        let declarations: Vec<_> = states.chain(inputs).collect();
        let live_names: Vec<String> = statements.iter().filter_map(live_name).collect();
        let layout = Layout {
            states: state_count,
            inputs: declarations.len() - state_count,
            live: live_names.len(),
        };
        let mut scope = Scope::new(
            statements,
            declarations
                .iter()
                .map(|(it, _)| it.name.text.clone())
                .chain(live_names.iter().cloned())
                .collect(),
            &overrides,
        )?;
        let variables = declarations
            .iter()
            .map(|&(it, span)| variable(&mut scope, it, span))
            .collect::<Result<_>>()?;
        let mut model = Self {
            name: Path::new(file)
                .file_stem()
                .map_or("plant".into(), |stem| stem.to_string_lossy().into_owned()),
            file: file.into(),
            text: text.into(),
            overrides,
            scope,
            variables,
            state_count,
            layout,
            live: Vec::new(),
            tracks: Vec::new(),
            tracked: Vec::new(),
            keeps: Vec::new(),
            integral: None,
            measurements: Vec::new(),
            drifts: Vec::new(),
            delays: Vec::new(),
            angles: Vec::new(),
            equations: Equations {
                continuous: false,
                right_sides: vec![None; state_count],
            },
            sample: None,
            design: (DesignLine::Lqr { q: None, r: None }, Span::default()),
            exact: None,
        };
        statements
            .iter()
            .try_for_each(|statement| model.apply(statement))?;
        statements
            .iter()
            .try_for_each(|statement| model.apply_loop_line(statement))?;
        Ok(model)
    }

    fn apply(&mut self, statement: &Statement) -> Result<()> {
        let (scope, span) = (&mut self.scope, statement.span);
        match &statement.kind {
            Kind::Plant(name) => self.name = name.text.clone(),
            Kind::Next(state, formula) => self.add_equation(false, state, formula, span)?,
            Kind::Der(state, formula) => self.add_equation(true, state, formula, span)?,
            Kind::Sample(period, substeps) => {
                self.sample = Some(sample(scope, period, substeps.as_ref(), span)?)
            }
            Kind::Poles(list) => {
                let poles =
                    vector(list)?.map(|pole| Ok((scope.complex_constant(pole)?, pole.span)));
                self.design = (DesignLine::Poles(poles.collect::<Result<_>>()?), span);
            }
            Kind::Lqr(settings) => {
                let [q, r] = tables(scope, settings, ["Q", "R"])?;
                self.design = (DesignLine::Lqr { q, r }, span);
            }
            Kind::Matrices(settings) => {
                let [a, c] = tables(scope, settings, ["A", "c"])?;
                self.design = (DesignLine::Matrix { a, c }, span);
            }
            Kind::Exact(list) => {
                self.exact = Some((
                    vector(list)?
                        .map(|it| scope.lower(it))
                        .collect::<Result<_>>()?,
                    list.span,
                ))
            }
            Kind::RangedParam(param) => {
                let written = variable(scope, param, span)?.value;
                let setting = self.overrides.iter().rfind(|it| it.0 == param.name.text);
                let nominal = setting.map_or(written, |it| it.1);
                self.add_live(param, span, LiveKind::Param { nominal })?;
            }
            Kind::Track(track) => {
                let output = scope.value_of(&track.name)?;
                let live = self.add_live(
                    track,
                    span,
                    LiveKind::SetPoint {
                        track: self.tracks.len(),
                    },
                )?;
                let name = track.name.text.clone();
                self.tracked.push(name.clone());
                self.tracks.push(Track {
                    name,
                    span,
                    output,
                    live,
                });
            }
            Kind::Param(..)
            | Kind::Let(..)
            | Kind::Function(..)
            | Kind::State(_)
            | Kind::Input(_)
            | Kind::Keep(_)
            | Kind::Integral(_)
            | Kind::Measure(..)
            | Kind::Estimate(..)
            | Kind::Angle(_) => {}
        }
        Ok(())
    }

    /// The index of the live value that a line declares, if it has a range.
    fn add_live(
        &mut self,
        declaration: &Declaration,
        span: Span,
        kind: LiveKind,
    ) -> Result<Option<usize>> {
        let range = match variable(&mut self.scope, declaration, span)?.bounds {
            Bounds::None => return Ok(None),
            Bounds::Within(half_width) => LiveRange::Within(half_width),
            Bounds::Between(ends) => LiveRange::Between(ends),
        };
        let index = self.live.len();
        let name = self.live_values()[index].clone();
        let live = LiveValue {
            name,
            span,
            range,
            kind,
        };
        let [low, high] = live.range.around(0.0);
        if !(low < high && (high - low).is_finite()) {
            return Err(
                fault!(Model, "the range of `{}` is empty or not finite", live.name)
                    .at(span, "here"),
            );
        }
        self.live.push(live);
        Ok(Some(index))
    }

    fn check_tracks(&self) -> Result<()> {
        let Some(last) = self.tracks.last() else {
            if let Some(integral) = self.integral {
                return Err(
                    fault!(Model, "`integral` needs `track` lines").at(integral.span, "here")
                );
            }
            return self.live.first().map_or(Ok(()), |param| {
                Err(fault!(Model, "a param with a range needs `track` lines")
                    .at(param.span, "this has a range"))
            });
        };
        if self.tracks.len() != self.layout.inputs {
            return Err(fault!(Model, "a model has one `track` line for each input")
                .at(last.span, "the last one"));
        }
        for (index, track) in self.tracks.iter().enumerate() {
            let graph = &self.scope.graph;
            let is_input = |expr| matches!(graph.node(expr), crate::expr::Node::Var(at) if self.layout.input_range().contains(&(at as usize)));
            if graph.reachable(&[track.output]).into_iter().any(is_input) {
                return Err(fault!(Model, "`{}` depends on an input", track.name)
                    .at(track.span, "tracked here"));
            }
            debug_assert!(
                track
                    .live
                    .is_none_or(|live| self.live[live].kind == LiveKind::SetPoint { track: index })
            );
        }
        Ok(())
    }

    fn add_equation(
        &mut self,
        continuous: bool,
        state: &Name,
        formula: &Formula,
        span: Span,
    ) -> Result<()> {
        let Some(index) = self.states().iter().position(|name| *name == state.text) else {
            if !self.scope.names().any(|name| name == state.text) {
                let error = unknown_name(state, self.states().iter().map(String::as_str));
                let is_slip =
                    wording::near_miss(&state.text, self.states().iter().map(String::as_str))
                        .is_some();
                return Err(if is_slip {
                    error
                } else {
                    error.advise(format!("declare it: `state {}`", state.text))
                });
            }
            return Err(fault!(Model, "`{}` is not a state", state.text)
                .at(state.span, "only a state has an equation")
                .advise(format!("the states are: {}", wording::join(self.states()))));
        };
        if let Some((_, other)) = self.equations.right_sides.iter().flatten().next()
            && continuous != self.equations.continuous
        {
            return Err(fault!(Model, "the model mixes `der` and `next`")
                .at(*other, "one kind")
                .at(span, "the other kind")
                .advise("write every equation with `der`, for continuous time, or every one with `next`, for a map"));
        }
        self.equations.continuous = continuous;
        self.equations.right_sides[index] = Some((self.scope.lower(formula)?, span));
        Ok(())
    }

    /// The faults that a draft may have, and a finished model may not.
    pub(crate) fn check_whole(&self) -> Result<()> {
        if self.state_count == 0 {
            return Err(fault!(Model, "{} declares no state", self.file)
                .advise("add a line such as `state x within 1`; `plantc example pendulum` prints a whole model"));
        }
        if let Some((_, first)) = self.equations.right_sides.iter().flatten().next() {
            self.right_sides()?;
            match (self.equations.continuous, self.sample) {
                (true, None) => {
                    return Err(
                        fault!(Model, "a plant in continuous time needs a sample period")
                            .at(*first, "continuous")
                            .advise("add a line such as `sample 0.02`"),
                    );
                }
                (false, Some(sample)) => {
                    return Err(
                        fault!(Model, "a plant written with `next` is already sampled")
                            .at(sample.span, "this has no meaning for a map")
                            .advise("remove this line, or write the equations with `der`"),
                    );
                }
                _ => {}
            }
        }
        self.check_tracks()?;
        let Some((exact, span)) = &self.exact else {
            return Ok(());
        };
        if exact.len() != self.state_count {
            return Err(fault!(
                Model,
                "`exact` needs one entry for each of {}",
                wording::count(self.state_count, "state")
            )
            .at(*span, format!("this has {}", exact.len())));
        }
        let graph = &self.scope.graph;
        let is_input = |expr| matches!(graph.node(expr), crate::expr::Node::Var(index) if index as usize >= self.state_count);
        if graph.reachable(exact).into_iter().any(is_input) {
            return Err(fault!(Model, "`exact` is a function of the states alone")
                .at(*span, "this uses an input"));
        }
        Ok(())
    }
}

impl Error {
    /// A count that is wrong beside text such as `0,5` most likely comes of a decimal comma.
    pub(crate) fn mind_decimal_comma(self, text: &str) -> Self {
        let is_count = ["takes", "needs"]
            .iter()
            .any(|verb| self.to_string().contains(verb));
        match self
            .first_span()
            .and_then(|span| decimal_comma(text.get(span.range())?))
            .filter(|_| is_count)
        {
            Some(help) => self.advise_also(&help),
            None => self,
        }
    }
}

fn live_name(statement: &Statement) -> Option<String> {
    match &statement.kind {
        Kind::RangedParam(param) => Some(param.name.text.clone()),
        Kind::Track(it) if it.within.is_some() || it.between.is_some() => {
            Some(format!("{}.ref", it.name.text))
        }
        _ => None,
    }
}

fn check_duplicates(statements: &[Statement]) -> Result<()> {
    let mut seen = FxHashMap::default();
    for statement in statements {
        let span = statement.defines().map_or(statement.span, |name| name.span);
        if let Some(first) = seen.insert(statement.subject(), span) {
            return Err(fault!(Model, "{} is defined twice", statement.subject())
                .at(first, "first here")
                .at(span, "and again here")
                .advise("remove one of the two, or give it another name"));
        }
    }
    Ok(())
}

fn check_overrides(statements: &[Statement], overrides: &[(String, f64)]) -> Result<()> {
    let params = statements.iter().filter_map(|it| {
        if let Kind::Param(name, _) | Kind::RangedParam(Declaration { name, .. }) = &it.kind {
            Some(&*name.text)
        } else {
            None
        }
    });
    for (name, value) in overrides {
        if !params.clone().any(|param| param == name) {
            let help = match wording::near_miss(name, params.clone()) {
                Some(param) => format!("did you mean `{param}`?"),
                None if params.clone().next().is_none() => "the model has no params".into(),
                None => format!("the params are: {}", wording::join(params.clone().take(40))),
            };
            return Err(fault!(Model, "there is no param `{name}` to set").advise(help));
        }
        if !value.is_finite() {
            return Err(fault!(Model, "param `{name}` must be finite, not {value}"));
        }
    }
    Ok(())
}

pub(super) fn variable(
    scope: &mut Scope,
    declaration: &Declaration,
    span: Span,
) -> Result<Variable> {
    let value = declaration
        .value
        .as_ref()
        .map_or(Ok(0.0), |value| scope.constant(value))?;
    let bounds = match (&declaration.within, &declaration.between) {
        (Some(half_width), _) => Bounds::Within(scope.constant(half_width)?),
        (_, Some(list)) => match vector(list)?.collect::<Vec<_>>()[..] {
            [low, high] => Bounds::Between([scope.bound(low)?, scope.bound(high)?]),
            ref entries => {
                return Err(fault!(Model, "a range needs two entries")
                    .at(list.span, format!("this has {}", entries.len()))
                    .advise("write `in [low, high]`"));
            }
        },
        _ => Bounds::None,
    };
    Ok(Variable {
        span,
        value,
        held: declaration.held,
        bounds,
    })
}

fn sample(
    scope: &mut Scope,
    period: &Formula,
    substeps: Option<&Formula>,
    span: Span,
) -> Result<Sample> {
    let length = scope.constant(period)?;
    if length <= 0.0 {
        return Err(fault!(Model, "the sample period must be positive")
            .at(period.span, format!("this is {length}")));
    }
    let Some(substeps) = substeps else {
        return Ok(Sample {
            period: length,
            substeps: 1,
            span,
        });
    };
    let count = scope.constant(substeps)?;
    let label = format!("this is {}", wording::short(count));
    if count > limits::SUBSTEPS as f64 {
        return Err(
            fault!(Limit, "the limit is {} substeps", limits::SUBSTEPS).at(substeps.span, label)
        );
    }
    if count < 1.0 || (count - count.round()).abs() > 1e-9 {
        return Err(
            fault!(Model, "substeps must be a whole number, 1 or more").at(substeps.span, label)
        );
    }
    Ok(Sample {
        period: length,
        substeps: count.round() as usize,
        span,
    })
}

/// The entries of one row, or of one column.
fn vector(matrix: &Matrix) -> Result<impl Iterator<Item = &Formula>> {
    if matrix.rows.len() > 1 && matrix.rows.iter().any(|row| row.len() > 1) {
        return Err(fault!(Model, "this needs a list, not a matrix")
            .at(matrix.span, "several rows")
            .advise("write `[a, b, c]`"));
    }
    Ok(matrix.rows.iter().flatten())
}

fn tables(
    scope: &mut Scope,
    settings: &[(Name, Matrix)],
    names: [&str; 2],
) -> Result<[Option<Table>; 2]> {
    let mut tables = [None, None];
    for (name, matrix) in settings {
        let Some(index) = names
            .iter()
            .position(|known| known.eq_ignore_ascii_case(&name.text))
        else {
            return Err(fault!(Model, "this design has no setting `{}`", name.text)
                .at(name.span, "unknown")
                .advise(format!(
                    "its settings are `{}` and `{}`",
                    names[0], names[1]
                )));
        };
        if let Some(row) = matrix
            .rows
            .iter()
            .find(|row| row.len() != matrix.rows[0].len())
        {
            return Err(
                fault!(Model, "`{}` needs rows of one length", name.text).at(
                    matrix.span,
                    format!(
                        "the first row has {}, and another {}",
                        matrix.rows[0].len(),
                        row.len()
                    ),
                ),
            );
        }
        let rows = matrix
            .rows
            .iter()
            .map(|row| row.iter().map(|entry| scope.constant(entry)).collect());
        if tables[index]
            .replace(Table {
                rows: rows.collect::<Result<_>>()?,
                span: matrix.span,
            })
            .is_some()
        {
            return Err(fault!(Model, "`{}` is given twice", name.text).at(name.span, "again"));
        }
    }
    Ok(tables)
}
