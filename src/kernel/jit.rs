//! Handles that own compiled code, check its arguments, run it and free it.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::mem::ManuallyDrop;

use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, default_libcall_names};

use super::codegen::{self, failure};
use super::maths::LARGEST_ANGLE;
use super::micro::{Maths, Program};
use super::{LANES, Lanes, Points, Tape, wide};
use crate::error::Result;

/// Cranelift's time and stack frames outgrow longer programs. They run on the wide path or in the interpreter.
const CRANELIFT_OPERATIONS: usize = 60_000;

type SingleEntry = unsafe extern "C" fn(*const f64, *mut f64);
type BatchEntry =
    unsafe extern "C" fn(*const Lanes, *mut Lanes, *mut Lanes, *mut Lanes, *const Lanes);

/// Executable memory, and the one function in it.
struct Code {
    module: ManuallyDrop<JITModule>,
    entry: *const u8,
}

// SAFETY: after `new`, the module is touched only by `drop`, and the code is immutable and keeps no state.
unsafe impl Send for Code {}
// SAFETY: as for `Send`; a shared reference gives access to `entry` alone.
unsafe impl Sync for Code {}

impl Code {
    fn new(
        operations: usize,
        define: impl FnOnce(&mut JITModule) -> Result<FuncId>,
    ) -> Result<Self> {
        let isa = codegen::configure(
            cranelift_native::builder().map_err(failure)?,
            operations,
            false,
        )?;
        let module = ManuallyDrop::new(JITModule::new(JITBuilder::with_isa(
            isa,
            default_libcall_names(),
        )));
        let mut code = Self {
            module,
            entry: std::ptr::null(),
        };
        let id = define(&mut code.module)?;
        code.module.finalize_definitions().map_err(failure)?;
        code.entry = code.module.get_finalized_function(id);
        Ok(code)
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the module is taken once, here. Every call borrows the handle, so none is running or can follow.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

/// A tape compiled by Cranelift for one point at a time.
pub struct Single {
    tape: Tape,
    code: Option<Code>,
}

impl Single {
    pub fn new(tape: Tape) -> Result<Self> {
        let program = Program::new(&tape, Maths::Library);
        let size = program.ops.len();
        let code = (size <= CRANELIFT_OPERATIONS)
            .then(|| Code::new(size, |it| codegen::define_single(it, &program)));
        Ok(Self {
            tape,
            code: code.transpose()?,
        })
    }

    #[inline]
    pub fn run(&self, inputs: &[f64], outputs: &mut [f64]) {
        assert!(inputs.len() == self.tape.inputs && outputs.len() == self.tape.outputs.len());
        match &self.code {
            // SAFETY: `define_single` gave the code this signature, in the host's C convention. It reads
            // `tape.inputs` numbers and writes `tape.outputs.len()`, which are the lengths checked above.
            Some(code) => unsafe {
                std::mem::transmute::<*const u8, SingleEntry>(code.entry)(
                    inputs.as_ptr(),
                    outputs.as_mut_ptr(),
                );
            },
            None => outputs.copy_from_slice(&self.tape.evaluate(inputs)),
        }
    }

    pub fn evaluate(&self, inputs: &[f64]) -> Vec<f64> {
        let mut outputs = vec![0.0; self.tape.outputs.len()];
        self.run(inputs, &mut outputs);
        outputs
    }
}

/// The instructions that a [`Batch`] runs on.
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
        #[cfg(all(target_arch = "x86_64", unix))]
        let wide = [
            (Self::Avx2, is_x86_feature_detected!("avx2") && has_fma()),
            (
                Self::Avx512,
                is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq"),
            ),
        ];
        #[cfg(not(all(target_arch = "x86_64", unix)))]
        let wide = [(Self::Avx2, false), (Self::Avx512, false)];
        [(Self::Cranelift, true)]
            .into_iter()
            .chain(wide)
            .filter_map(|(kind, has)| has.then_some(kind))
            .collect()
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
}

fn has_fma() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    true
}

/// A tape compiled for blocks of points.
pub struct Batch {
    tape: Tape,
    code: Option<Code>,
    has_angles: bool,
    constants: Vec<Lanes>,
    scratch: usize,
}

thread_local! {
    static SCRATCH: RefCell<Vec<Lanes>> = const { RefCell::new(Vec::new()) };
}

impl Batch {
    pub fn new(tape: Tape, vectors: Vectors) -> Result<Self> {
        assert!(Vectors::available().contains(&vectors));
        let program = Program::new(&tape, Maths::Inline { fused: has_fma() });
        let (size, has_angles) = (program.ops.len(), program.largest_angle.is_some());
        let mut batch = Self {
            tape,
            code: None,
            has_angles,
            constants: Vec::new(),
            scratch: 0,
        };
        let vectors = if size > CRANELIFT_OPERATIONS {
            Vectors::widest()
        } else {
            vectors
        };
        if vectors != Vectors::Cranelift {
            let assembled = wide::assemble(
                &program,
                vectors == Vectors::Avx512,
                apply_to_lanes as *const () as usize,
            );
            batch.code = Some(Code::new(0, |module| {
                let id = module
                    .declare_function("wide", Linkage::Export, &module.make_signature())
                    .map_err(failure)?;
                module
                    .define_function_bytes(id, 64, &assembled.bytes, &[])
                    .map_err(failure)?;
                Ok(id)
            })?);
            (batch.constants, batch.scratch) = (assembled.constants, assembled.scratch);
        } else if size <= CRANELIFT_OPERATIONS {
            batch.code = Some(Code::new(size, |module| {
                codegen::define_batch(module, &program)
            })?);
        }
        Ok(batch)
    }

    /// Any number of whole blocks.
    pub fn run(&self, inputs: &[Lanes], outputs: &mut [Lanes]) {
        let (width, height) = (self.tape.inputs, self.tape.outputs.len());
        assert!(
            inputs.len().is_multiple_of(width) && outputs.len() == inputs.len() / width * height
        );
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.resize(scratch.len().max(self.scratch), Lanes::ZERO);
            let mut angles = Lanes::splat(f64::INFINITY);
            for (inputs, outputs) in inputs
                .chunks_exact(width)
                .zip(outputs.chunks_exact_mut(height))
            {
                if let Some(code) = &self.code {
                    // SAFETY: both generators use this signature, in the host's C convention, and only instructions
                    // that `available` found. The code reads `width` blocks of lanes and its own constants, and
                    // writes `height` blocks, `angles`, and at most `self.scratch` blocks of scratch.
                    unsafe {
                        let entry = std::mem::transmute::<*const u8, BatchEntry>(code.entry);
                        entry(
                            inputs.as_ptr(),
                            outputs.as_mut_ptr(),
                            &mut angles,
                            scratch.as_mut_ptr(),
                            self.constants.as_ptr(),
                        );
                    }
                    if !self.has_angles
                        || !angles
                            .0
                            .iter()
                            .fold(false, |any, &angle| any | (angle > LARGEST_ANGLE))
                    {
                        continue;
                    }
                }
                for lane in (0..LANES).filter(|&lane| angles.0[lane] > LARGEST_ANGLE) {
                    let point: Vec<f64> = inputs.iter().map(|input| input.0[lane]).collect();
                    outputs
                        .iter_mut()
                        .zip(self.tape.evaluate(&point))
                        .for_each(|(output, value)| output.0[lane] = value);
                }
            }
        });
    }

    pub fn evaluate(&self, points: &Points) -> Points {
        let mut results = Points::blank(self.tape.outputs.len(), points.len());
        self.run(points.lanes(), results.lanes_mut());
        results
    }
}

/// The wide path's way to the maths library: `result[k] = function(a[k])`, or `function(a[k], b[k])` if `b` is not null.
///
/// # Safety
/// `function` must be an `extern "C"` function of that many doubles, and each pointer valid for `count` of them.
unsafe extern "C" fn apply_to_lanes(
    function: *const u8,
    a: *const f64,
    b: *const f64,
    result: *mut f64,
    count: usize,
) {
    for lane in 0..count {
        // SAFETY: as the caller promises. The result may share a place with an argument, which is read first.
        unsafe {
            *result.add(lane) = if b.is_null() {
                std::mem::transmute::<*const u8, extern "C" fn(f64) -> f64>(function)(*a.add(lane))
            } else {
                std::mem::transmute::<*const u8, extern "C" fn(f64, f64) -> f64>(function)(
                    *a.add(lane),
                    *b.add(lane),
                )
            };
        }
    }
}
