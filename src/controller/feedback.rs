//! The control law on a block of points: from the states and live values to z and u.

use super::{Law, Sparsity, Transform};
use crate::kernel::{Lanes, with_widest_vectors};

pub struct Feedback<'a> {
    law: &'a Law,
    transform: &'a Transform,
    sparsity: Sparsity,
    coefficients: Vec<f64>,
    monomials: Vec<Lanes>,
    layers: Vec<Vec<Lanes>>,
    /// The outputs of the fitted map.
    w: Vec<Lanes>,
    errors: Vec<Lanes>,
    /// The arguments with their angles wrapped.
    wrapped: Vec<Lanes>,
}

impl<'a> Feedback<'a> {
    pub fn new(law: &'a Law, transform: &'a Transform) -> Self {
        let sparsity = transform.sparsity();
        Self {
            law,
            transform,
            coefficients: transform.coefficients(&sparsity),
            monomials: sparsity.blank_monomials(),
            sparsity,
            layers: transform.blank_layers(),
            w: vec![Lanes::ZERO; law.states()],
            errors: vec![Lanes::ZERO; law.inputs()],
            wrapped: Vec::new(),
        }
    }

    /// `arguments` are the states and then the live values. The input is not clipped.
    pub fn evaluate(&mut self, arguments: &[Lanes], z: &mut [Lanes], u: &mut [Lanes]) {
        if self.law.angles.is_empty() {
            return self.evaluate_unwrapped(arguments, z, u);
        }
        let mut wrapped = std::mem::take(&mut self.wrapped);
        arguments.clone_into(&mut wrapped);
        let (x, live) = wrapped.split_at_mut(self.law.states());
        self.law.angles.wrap(x, live);
        self.evaluate_unwrapped(&wrapped, z, u);
        self.wrapped = wrapped;
    }

    /// The same with each angle taken as it is, so that z has no jump at the end of a window.
    pub fn evaluate_unwrapped(&mut self, arguments: &[Lanes], z: &mut [Lanes], u: &mut [Lanes]) {
        let law = self.law;
        self.transform
            .apply_network(arguments, &mut self.w, &mut self.layers);
        self.sparsity.add_values(
            &self.coefficients,
            &self.layers[0],
            &mut self.monomials,
            &mut self.w,
        );
        if let Some(tracking) = &law.tracking {
            tracking.errors.evaluate(arguments, &mut self.errors);
        }
        with_widest_vectors(
            #[inline(always)]
            || {
                for (input, u) in u.iter_mut().enumerate() {
                    let feedback = Lanes::ZERO.plus_weighted(&law.readout.feedback[input], &self.w);
                    *u = Lanes::splat(law.u0[input]) - feedback;
                }
                if law.tracking.is_none() {
                    z.copy_from_slice(&self.w);
                    return;
                }
                for (state, z) in z.iter_mut().enumerate() {
                    *z = Lanes::ZERO
                        .plus_weighted(&law.readout.from_map[state], &self.w)
                        .plus_weighted(&law.readout.from_error[state], &self.errors);
                }
            },
        );
    }
}
