//! How each kind of operation acts on Taylor models.

use std::sync::LazyLock;

use super::function::Function;
use super::interval::Interval;
use super::piecewise::Piecewise;
use super::program::{Extremum, Summand};
use super::taylor_model::{Basis, Parabola, TaylorModel};

/// A longer sum is a layer of a network, for which plain intervals would add nothing.
const LONGEST_INTERVAL_SUM: usize = 12;
/// Over a narrower argument, the Taylor model of tanh bounds it as well as its values at the ends would.
const NARROW_REACH: f64 = 0.3;

/// Room for intermediate results.
pub type Spares = [TaylorModel; 3];

#[inline(always)]
pub fn range_of_sum(terms: &[Summand], values: &[TaylorModel]) -> Interval {
    if terms.len() > LONGEST_INTERVAL_SUM {
        let is_defined = terms.iter().all(|it| values[it.operand].range.is_defined());
        return if is_defined {
            Interval::ENTIRE
        } else {
            Interval::UNDEFINED
        };
    }
    let mut sum = Interval::ZERO;
    for term in terms {
        sum = sum + term.weight * values[term.operand].range;
    }
    sum
}

#[inline(always)]
pub fn apply(basis: &Basis, function: Function, x: &TaylorModel, result: &mut TaylorModel) {
    let origin = x.range.middle();
    let reach = x.range.reach_from(origin);
    let range = match function {
        Function::Tanh if reach < NARROW_REACH => Interval::symmetric(1.0),
        _ => function.range(x.range),
    };
    if !(range.low < range.high && reach.is_finite()) {
        return result.set_interval(range);
    }
    let parabola = match function {
        Function::Power(2) => Parabola {
            quadratic: 1.0,
            ..Parabola::default()
        },
        _ => Parabola::economized(&function.cubic(origin, x.range, reach), origin, reach),
    };
    result.set_function(basis, &parabola, x, range);
}

#[inline(always)]
pub fn apply_piecewise(
    basis: &Basis,
    function: &Piecewise,
    x: &TaylorModel,
    result: &mut TaylorModel,
) {
    if function.is_identity_over(x.range) {
        return result.set_copy(x);
    }
    let range = function.range(x.range);
    let cost = |it: &Parabola| it.error + it.quadratic.abs() * x.error_of_square();
    let varies = range.low < range.high;
    match varies.then(|| function.fit(x.range, cost)).flatten() {
        Some(parabola) => result.set_function(basis, &parabola, x, range),
        None => result.set_interval(range),
    }
}

impl Extremum {
    /// The limit that the result takes, if an operand has this range and the others are defined.
    pub fn saturation(&self, range: Interval) -> Option<f64> {
        if self.is_max {
            (range.low >= self.limits.high).then_some(self.limits.high)
        } else {
            (range.high <= self.limits.low).then_some(self.limits.low)
        }
    }
}

#[inline(always)]
pub fn extremum(
    basis: &Basis,
    extremum: &Extremum,
    values: &[TaylorModel],
    spares: &mut Spares,
    result: &mut TaylorModel,
) {
    let operands = || extremum.operands.iter().map(|&it| &values[it]);
    if !operands().all(|it| it.range.is_defined()) {
        return result.set_interval(Interval::UNDEFINED);
    }
    // With this sign, greater is better.
    let signed = |range: Interval| if extremum.is_max { range } else { -range };
    let assured = operands()
        .map(|it| signed(it.range).low)
        .fold(f64::NEG_INFINITY, f64::max);
    let floor = signed(extremum.limits).low;
    // An operand that is always below another, or below the limit, has no say.
    let has_a_say =
        |it: &&TaylorModel| signed(it.range).high >= assured && signed(it.range).high > floor;
    let mut contenders = operands().filter(has_a_say);
    let Some(first) = contenders.next() else {
        return result.set_interval(signed(Interval::point(floor)));
    };
    let [leader, lead, excess] = spares;
    leader.set_copy(first);
    for other in contenders {
        extremum_of_two(
            basis,
            extremum.is_max,
            [leader, other],
            [lead, excess],
            result,
        );
        leader.set_copy(result);
    }
    apply_piecewise(basis, &extremum.clamp, leader, result);
}

/// max(a, b) is b + max(a - b, 0), and min(a, b) is b - max(b - a, 0).
#[inline(always)]
fn extremum_of_two(
    basis: &Basis,
    is_max: bool,
    [a, b]: [&TaylorModel; 2],
    [lead, excess]: [&mut TaylorModel; 2],
    result: &mut TaylorModel,
) {
    static RAMP: LazyLock<Piecewise> = LazyLock::new(|| Piecewise::clamp(0.0, f64::INFINITY));
    let sign = if is_max { 1.0 } else { -1.0 };
    lead.set_sum(
        basis,
        [(sign, a), (-sign, b)].into_iter(),
        (a.range - b.range) * sign,
    );
    if lead.range.low >= 0.0 {
        result.set_copy(a);
    } else if lead.range.high <= 0.0 {
        result.set_copy(b);
    } else {
        apply_piecewise(basis, &RAMP, lead, excess);
        let terms = [(1.0, b), (sign, &*excess)].into_iter();
        result.set_sum(basis, terms, a.range.extremum(b.range, is_max));
    }
}

/// With s the share and c its center, the blend is (1 - c)·from + c·to + (s - c)·(to - from). So what is not known of the
/// share matters only as far as the two differ.
#[inline(always)]
pub fn blend(
    basis: &Basis,
    [share, from, to]: [&TaylorModel; 3],
    spares: &mut Spares,
    result: &mut TaylorModel,
) {
    let [difference, shift, _] = spares;
    difference.set_sum(
        basis,
        [(1.0, to), (-1.0, from)].into_iter(),
        to.range - from.range,
    );
    shift.start(0.0);
    shift.add_deviation(difference.center, share);
    shift.add_product_of_deviations(basis, share, difference);
    shift.add_rounding(basis.rounding, share.deviation() * difference.magnitude());
    shift.finish(basis, (share.range + -share.center) * difference.range);
    let mut range = (Interval::ONE - share.range) * from.range + share.range * to.range;
    if share.range.is_within(Interval::new(0.0, 1.0)) {
        range = range.narrowed(from.range.hull(to.range));
    }
    let terms = [
        (1.0 - share.center, from),
        (share.center, to),
        (1.0, &*shift),
    ];
    result.set_sum(basis, terms.into_iter(), range);
}
