//! What a recipe for training works with.

use std::sync::Arc;

use crate::controller::Law;
use crate::error::Result;
use crate::kernel::Vectors;
use crate::plant::{Dynamics, Plant};
use crate::solve::SolveOptions;
use crate::solve::clock::Clock;
use crate::solve::fit::{Equation, Frame};
use crate::solve::linear_design::LinearDesign;
use crate::solve::validation::{Validator, health_of};

pub struct Trainer<'a> {
    pub linear: &'a LinearDesign<'a>,
    pub validator: &'a Validator<'a>,
    pub options: &'a SolveOptions,
    pub clock: &'a Clock,
    dynamics: Arc<dyn Dynamics>,
}

impl<'a> Trainer<'a> {
    /// The kernels that training runs on. They are not those that measure its result.
    pub fn compile(plant: &Plant) -> Result<Arc<dyn Dynamics>> {
        plant.dynamics(Vectors::Cranelift)
    }

    pub fn new(
        linear: &'a LinearDesign<'a>,
        validator: &'a Validator<'a>,
        dynamics: Arc<dyn Dynamics>,
        options: &'a SolveOptions,
        clock: &'a Clock,
    ) -> Self {
        Self {
            linear,
            validator,
            options,
            clock,
            dynamics,
        }
    }

    pub fn law(&self) -> &'a Law {
        &self.linear.law
    }

    pub fn equation<'b>(&'b self, frame: &'b Frame) -> Equation<'b> {
        Equation {
            law: self.law(),
            frame,
            dynamics: &*self.dynamics,
        }
    }

    pub fn health(&self) -> Result<()> {
        health_of(&*self.dynamics)?;
        health_of(&*self.validator.dynamics)
    }
}
