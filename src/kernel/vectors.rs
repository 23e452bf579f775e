//! Which vector instructions this CPU has.

/// The instructions that a [`Batch`](super::Batch) runs on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Vectors {
    /// Two lanes: SSE2 or later on x86-64, NEON on aarch64.
    Cranelift,
    Avx2,
    Avx512,
}

impl Vectors {
    /// Those that this CPU has, narrowest first.
    pub fn available() -> Vec<Self> {
        let all = [Self::Cranelift, Self::Avx2, Self::Avx512];
        all.into_iter().filter(|it| it.is_available()).collect()
    }

    pub fn widest() -> Self {
        Self::available().pop().unwrap_or(Self::Cranelift)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Cranelift => "Cranelift f64x2",
            Self::Avx2 => "AVX2",
            Self::Avx512 => "AVX-512",
        }
    }

    #[cfg(all(target_arch = "x86_64", unix))]
    pub(super) fn is_available(self) -> bool {
        match self {
            Self::Cranelift => true,
            Self::Avx2 => is_x86_feature_detected!("avx2") && has_fma(),
            Self::Avx512 => {
                is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
            }
        }
    }

    /// The wide path is x86-64 code in the System V calling convention.
    #[cfg(not(all(target_arch = "x86_64", unix)))]
    pub(super) fn is_available(self) -> bool {
        self == Self::Cranelift
    }
}

/// Whether this CPU has a fused multiply-add.
pub fn has_fma() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    true
}
