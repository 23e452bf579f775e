//! Evaluation straight from the caller's arrays into the caller's arrays.

use super::error::PointError;
use super::{Evaluation, Evaluator};
use crate::controller::OUTSIDE;
use crate::error::Result;
use crate::kernel::{LANES, Lanes, lanes_to_rows, rows_to_lanes, with_widest_vectors};
use crate::wording;

impl Evaluator {
    /// Like [`evaluate`](Self::evaluate), for numbers that are kept in several arrays, such as one of states and one
    /// of inputs. It is the faster of the two.
    ///
    /// Each array has a row for each of `count` points. Side by side, the rows of `points` hold
    /// [`reads`](Self::reads), and those of `results` get [`writes`](Self::writes). The returned `values` are empty.
    ///
    /// ```
    /// let model = plantc::Model::parse("sum", "state x\ninput u\nnext(x) = x + u")?;
    /// let (x, u) = ([1.0, 2.0], [10.0, 20.0]);
    /// let mut next = [0.0; 2];
    /// plantc::Evaluator::step(&model)?.evaluate_into(2, &[&x, &u], &mut [&mut next])?;
    /// assert_eq!(next, [11.0, 22.0]);
    /// # Ok::<(), plantc::Error>(())
    /// ```
    pub fn evaluate_into(
        &self,
        count: usize,
        points: &[&[f64]],
        results: &mut [&mut [f64]],
    ) -> Result<Evaluation> {
        let point_widths = widths(count, points.iter().map(|it| it.len()), self.reads())?;
        let result_widths = widths(count, results.iter().map(|it| it.len()), self.writes())?;
        let mut evaluation = Evaluation::default();
        let mut inputs = vec![Lanes::splat(f64::NAN); self.tape.inputs];
        let mut outputs = vec![Lanes::ZERO; self.tape.outputs.len()];
        for first in (0..count).step_by(LANES) {
            let end = count.min(first + LANES);
            let mut column = 0;
            for (array, &width) in points.iter().zip(&point_widths) {
                let rows = &array[first * width..end * width];
                rows_to_lanes(rows, &mut inputs[column..column + width]);
                column += width;
            }
            self.batch.run(&inputs, &mut outputs);
            self.review(&mut outputs, first, end - first, &mut evaluation);
            let mut column = 0;
            for (array, &width) in results.iter_mut().zip(&result_widths) {
                let rows = &mut array[first * width..end * width];
                lanes_to_rows(&outputs[column..column + width], rows);
                column += width;
            }
        }
        Ok(evaluation)
    }

    /// Notes which of a block's `count` points need a warning. Where a controller has no input, it gives the fallback.
    fn review(&self, outputs: &mut [Lanes], first: usize, count: usize, notes: &mut Evaluation) {
        let (results, status) = outputs.split_at_mut(self.writes().len());
        let (Some(fallback), [flags, probe]) = (&self.fallback_input, status) else {
            let not_finite = lanes_not_finite(results).filter(|&lane| lane < count);
            notes.not_finite.extend(not_finite.map(|lane| first + lane));
            return;
        };
        for lane in 0..count {
            if probe.0[lane].is_nan() {
                for (result, &input) in results.iter_mut().zip(fallback) {
                    result.0[lane] = input;
                }
                notes.not_finite.push(first + lane);
            } else if flags.0[lane] as u8 & OUTSIDE != 0 {
                notes.outside.push(first + lane);
            }
        }
    }
}

/// The numbers in a row of each array, given their lengths.
fn widths(
    count: usize,
    lengths: impl Iterator<Item = usize> + Clone,
    names: &[String],
) -> Result<Vec<usize>, PointError> {
    let has_whole_rows = lengths.clone().all(|length| length.is_multiple_of(count));
    if !has_whole_rows || Some(lengths.clone().sum()) != count.checked_mul(names.len()) {
        return Err(PointError::WrongArrays {
            points: wording::count(count, "point"),
            names: wording::join(names),
        });
    }
    Ok(lengths.map(|length| length / count.max(1)).collect())
}

fn lanes_not_finite(results: &[Lanes]) -> impl Iterator<Item = usize> + use<> {
    let (probe, is_any) = with_widest_vectors(
        #[inline(always)]
        || {
            // Zero times a number is NaN unless the number is finite.
            let mut probe = Lanes::ZERO;
            for &result in results {
                probe += result * 0.0;
            }
            // A fold, unlike `any`, has no early exit, and so compiles to vector instructions.
            let is_any = probe.0.iter().fold(false, |found, it| found | it.is_nan());
            (probe, is_any)
        },
    );
    let searched = if is_any { LANES } else { 0 };
    (0..searched).filter(move |&lane| probe.0[lane].is_nan())
}
