//! The two kinds of floating-point number that an export can compute in.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Single,
    Double,
}

impl Precision {
    /// `single` or `double`, whichever belongs to this precision.
    pub fn pick<T>(self, single: T, double: T) -> T {
        match self {
            Self::Single => single,
            Self::Double => double,
        }
    }

    /// The nearest number of this precision.
    pub fn round(self, value: f64) -> f64 {
        self.pick(f64::from(value as f32), value)
    }

    pub fn largest(self) -> f64 {
        self.pick(f32::MAX.into(), f64::MAX)
    }

    /// The widest range inside `[low, high]` whose ends are finite numbers of this precision.
    pub fn round_inward(self, [low, high]: [f64; 2]) -> [f64; 2] {
        // Subtracting from zero keeps a limit of 0 from becoming -0.
        [0.0 - self.round_down(-low), self.round_down(high)]
    }

    fn round_down(self, value: f64) -> f64 {
        let nearest = self.round(value.min(self.largest()));
        if nearest > value {
            (nearest as f32).next_down().into()
        } else {
            nearest
        }
    }

    pub fn bits_of(self, value: f64) -> u64 {
        self.pick((value as f32).to_bits().into(), value.to_bits())
    }

    /// The number with these bits. Any that do not fit are dropped.
    pub fn with_bits(self, bits: u64) -> f64 {
        self.pick(f32::from_bits(bits as u32).into(), f64::from_bits(bits))
    }
}
