//! Blocks of points, laid out so that one instruction works on several points.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// The number of points in a block.
pub const LANES: usize = 32;

/// One quantity at each point of a block.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

/// Runs `work` compiled for this CPU's widest vectors. Only what is inlined into `work` benefits.
#[inline(always)]
pub fn with_widest_vectors<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Keeps the compiler from vectorizing the loop that calls it. Across many [`Lanes`] it would gather single numbers,
/// which is several times slower than working along each.
#[inline(always)]
pub fn vectorize_along_lanes() {
    std::hint::black_box(());
}

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    /// The distance in memory from one quantity of a block to the next.
    pub const BYTES: usize = size_of::<Self>();

    /// The same value in every lane.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn map(mut self, f: impl Fn(f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = f(self.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = f(self.0[lane], other.0[lane]);
        }
        self
    }

    /// `then` where `self` is positive, else `otherwise`. The one that is not taken may be NaN.
    #[inline(always)]
    pub fn select(self, then: Self, mut otherwise: Self) -> Self {
        for lane in 0..LANES {
            otherwise.0[lane] = if self.0[lane] > 0.0 {
                then.0[lane]
            } else {
                otherwise.0[lane]
            };
        }
        otherwise
    }

    /// `self + a·b`, rounded once.
    #[inline(always)]
    pub fn plus_product(mut self, a: &Self, b: &Self) -> Self {
        for lane in 0..LANES {
            self.0[lane] = a.0[lane].mul_add(b.0[lane], self.0[lane]);
        }
        self
    }

    /// `self + Σ weights[k]·values[k]`.
    #[inline(always)]
    pub fn plus_weighted<'a>(
        mut self,
        weights: impl IntoIterator<Item = &'a f64>,
        values: &[Self],
    ) -> Self {
        for (weight, value) in weights.into_iter().zip(values) {
            for lane in 0..LANES {
                self.0[lane] = weight.mul_add(value.0[lane], self.0[lane]);
            }
        }
        self
    }

    /// Like [`Self::plus_weighted`], for at most 64 weights, of which those that are zero cost little.
    #[inline(always)]
    pub fn plus_sparse(mut self, weights: &[f64], values: &[Self]) -> Self {
        let mut nonzero = 0u64;
        for (index, &weight) in weights.iter().enumerate() {
            nonzero |= u64::from(weight != 0.0) << index;
        }
        while nonzero != 0 {
            let index = nonzero.trailing_zeros() as usize;
            self = self.plus_product(&Self::splat(weights[index]), &values[index]);
            nonzero &= nonzero - 1;
        }
        self
    }

    /// One step of a maximum norm: the larger of `self` and `|other|`, where NaN counts as infinite.
    #[inline(always)]
    pub fn widen(self, other: Self) -> Self {
        let sizes = other.map(|value| {
            if value.abs() < f64::INFINITY {
                value.abs()
            } else {
                f64::INFINITY
            }
        });
        self.zip(
            sizes,
            |largest, size| if size > largest { size } else { largest },
        )
    }
}

macro_rules! lane_operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, $operator::$method)
            }
        }

        impl $operator<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.zip(Self::splat(other), $operator::$method)
            }
        }
    )*};
}
lane_operators!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// Points of `width` numbers each, block after block. The lanes after the last point are NaN.
#[derive(Debug, Clone, PartialEq)]
pub struct Points {
    width: usize,
    count: usize,
    lanes: Vec<Lanes>,
}

impl Points {
    pub fn new(width: usize) -> Self {
        Self {
            width,
            count: 0,
            lanes: Vec::new(),
        }
    }

    pub fn from_rows(width: usize, rows: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Self {
        let mut points = Self::new(width);
        for row in rows {
            points.push(row.as_ref().iter().copied());
        }
        points
    }

    /// Room for `count` results.
    pub fn blank(width: usize, count: usize) -> Self {
        Self {
            width,
            count,
            lanes: vec![Lanes::splat(f64::NAN); count.div_ceil(LANES) * width],
        }
    }

    pub fn push(&mut self, point: impl IntoIterator<Item = f64>) {
        let block_start = self.count / LANES * self.width;
        let lane = self.count % LANES;
        self.lanes
            .resize(block_start + self.width, Lanes::splat(f64::NAN));
        for (lanes, value) in self.lanes[block_start..].iter_mut().zip(point) {
            lanes.0[lane] = value;
        }
        self.count += 1;
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn blocks(&self) -> usize {
        self.count.div_ceil(LANES)
    }

    pub fn block(&self, index: usize) -> &[Lanes] {
        &self.lanes[index * self.width..][..self.width]
    }

    /// How many lanes of a block hold points.
    pub fn filled(&self, block: usize) -> usize {
        LANES.min(self.count - block * LANES)
    }

    pub fn point(&self, index: usize) -> Vec<f64> {
        self.block(index / LANES)
            .iter()
            .map(|lanes| lanes.0[index % LANES])
            .collect()
    }

    pub fn rows(&self) -> impl Iterator<Item = Vec<f64>> {
        (0..self.count).map(|index| self.point(index))
    }

    pub fn lanes(&self) -> &[Lanes] {
        &self.lanes
    }

    pub fn lanes_mut(&mut self) -> &mut [Lanes] {
        &mut self.lanes
    }
}
