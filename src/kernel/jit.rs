//! Handles that own compiled code, check its arguments, run it and free it.
//!
//! A handle with no code runs its tape in the interpreter. That happens to a very long program, and on a system that
//! denies executable memory.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::mem::{ManuallyDrop, transmute};
use std::sync::atomic::{AtomicBool, Ordering};

use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, default_libcall_names};

use super::codegen;
use super::error::failure;
use super::maths::LARGEST_ANGLE;
use super::micro::{Maths, Program};
use super::vectors::has_fma;
use super::{LANES, Lanes, Points, Tape, Vectors, wide};
use crate::error::Result;

/// Cranelift's time and stack frames outgrow longer programs. They run on the wide path or in the interpreter.
const CRANELIFT_OPERATIONS: usize = 60_000;

/// `fn(inputs, outputs)`.
type SingleEntry = unsafe extern "C" fn(*const f64, *mut f64);
/// `fn(inputs, outputs, largest_angles, scratch, constants)`.
type BatchEntry =
    unsafe extern "C" fn(*const Lanes, *mut Lanes, *mut Lanes, *mut Lanes, *const Lanes);

/// Set once the system has refused to make memory executable. Nothing is compiled after that.
static EXECUTION_DENIED: AtomicBool = AtomicBool::new(false);
static NOTICE_GIVEN: AtomicBool = AtomicBool::new(false);

/// A warning for the user, if kernels run in the interpreter because the system denies executable memory.
///
/// It is returned once in the life of the process, so a front end may ask after every command.
pub fn interpreter_notice() -> Option<&'static str> {
    let is_due =
        EXECUTION_DENIED.load(Ordering::Relaxed) && !NOTICE_GIVEN.swap(true, Ordering::Relaxed);
    is_due.then_some(
        "this system denies executable memory, so the equations run in the interpreter, which is slower",
    )
}

/// Executable memory, and the one function in it.
///
/// The function reads the columns of tables by their addresses. The tape that stands beside it keeps them alive.
struct Code {
    module: ManuallyDrop<JITModule>,
    entry: *const u8,
}

// SAFETY: after `new`, the module is touched only by `drop`, and the code is immutable and keeps no state.
unsafe impl Send for Code {}
// SAFETY: as for `Send`; a shared reference gives access to `entry` alone.
unsafe impl Sync for Code {}
// For the same reason, a panic cannot leave it half changed.
impl std::panic::UnwindSafe for Code {}
impl std::panic::RefUnwindSafe for Code {}

impl Code {
    /// `None` if the system denies executable memory.
    fn new(
        operations: usize,
        define: impl FnOnce(&mut JITModule) -> Result<FuncId>,
    ) -> Result<Option<Self>> {
        if EXECUTION_DENIED.load(Ordering::Relaxed) {
            return Ok(None);
        }
        let host = cranelift_native::builder().map_err(failure)?;
        let isa = codegen::configure(host, operations, false)?;
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut code = Self {
            module: ManuallyDrop::new(module),
            entry: std::ptr::null(),
        };
        let id = define(&mut code.module)?;
        // The only part of this step that can fail is changing the protection of the pages.
        if code.module.finalize_definitions().is_err() {
            EXECUTION_DENIED.store(true, Ordering::Relaxed);
            return Ok(None);
        }
        code.entry = code.module.get_finalized_function(id);
        Ok(Some(code))
    }

    /// Compiles `program` with Cranelift, unless it is too long for that.
    fn compile(
        program: &Program,
        define: fn(&mut dyn Module, &Program) -> Result<FuncId>,
    ) -> Result<Option<Self>> {
        if program.ops.len() > CRANELIFT_OPERATIONS {
            return Ok(None);
        }
        Self::new(program.ops.len(), |module| define(module, program))
    }

    /// Makes finished machine code executable.
    fn load(bytes: &[u8]) -> Result<Option<Self>> {
        const CACHE_LINE: u64 = 64;
        Self::new(0, |module| {
            let id = module
                .declare_function("wide", Linkage::Export, &module.make_signature())
                .map_err(failure)?;
            module
                .define_function_bytes(id, CACHE_LINE, bytes, &[])
                .map_err(failure)?;
            Ok(id)
        })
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
        let code = Code::compile(&program, codegen::define_single)?;
        Ok(Self { tape, code })
    }

    #[inline]
    pub fn run(&self, inputs: &[f64], outputs: &mut [f64]) {
        assert!(inputs.len() == self.tape.inputs && outputs.len() == self.tape.outputs.len());
        match &self.code {
            // SAFETY: `define_single` gave the code this signature, in the host's C convention. It reads
            // `tape.inputs` numbers and writes `tape.outputs.len()`, which are the lengths checked above.
            Some(code) => unsafe {
                let entry = transmute::<*const u8, SingleEntry>(code.entry);
                entry(inputs.as_ptr(), outputs.as_mut_ptr());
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

/// A tape compiled for blocks of points.
pub struct Batch {
    tape: Tape,
    code: Option<Code>,
    /// Whether the code has an inlined sine or cosine, and so reports the largest angle at each point.
    has_angles: bool,
    constants: Vec<Lanes>,
    scratch_rows: usize,
}

thread_local! {
    /// Where the wide path keeps the values that do not fit in registers.
    static SCRATCH: RefCell<Vec<Lanes>> = const { RefCell::new(Vec::new()) };
}

impl Batch {
    pub fn new(tape: Tape, vectors: Vectors) -> Result<Self> {
        assert!(vectors.is_available());
        let program = Program::new(&tape, Maths::Inline { fused: has_fma() });
        let has_angles = program.largest_angle.is_some();
        let vectors = if program.ops.len() > CRANELIFT_OPERATIONS {
            Vectors::widest()
        } else {
            vectors
        };
        if vectors == Vectors::Cranelift {
            return Ok(Self {
                tape,
                code: Code::compile(&program, codegen::define_batch)?,
                has_angles,
                constants: Vec::new(),
                scratch_rows: 0,
            });
        }
        let assembled = wide::assemble(&program, vectors, apply_to_lanes as *const () as usize)?;
        Ok(Self {
            tape,
            code: Code::load(&assembled.bytes)?,
            has_angles,
            constants: assembled.constants,
            scratch_rows: assembled.scratch_rows,
        })
    }

    /// Evaluates any number of whole blocks.
    pub fn run(&self, inputs: &[Lanes], outputs: &mut [Lanes]) {
        let input_rows = self.tape.inputs;
        let output_rows = self.tape.outputs.len();
        let block_count = inputs.len() / input_rows;
        assert!(inputs.len() == block_count * input_rows);
        assert!(outputs.len() == block_count * output_rows);
        let blocks = inputs
            .chunks_exact(input_rows)
            .zip(outputs.chunks_exact_mut(output_rows));
        let Some(code) = &self.code else {
            for (inputs, outputs) in blocks {
                self.interpret(inputs, outputs, 0..LANES);
            }
            return;
        };
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.resize(scratch.len().max(self.scratch_rows), Lanes::ZERO);
            let mut angles = Lanes::ZERO;
            for (inputs, outputs) in blocks {
                // SAFETY: both generators use this signature, in the host's C convention, and only instructions that
                // this CPU has. The code reads `input_rows` rows of lanes and its own constants. It writes
                // `output_rows` rows, `angles`, and at most `scratch_rows` rows of scratch.
                unsafe {
                    transmute::<*const u8, BatchEntry>(code.entry)(
                        inputs.as_ptr(),
                        outputs.as_mut_ptr(),
                        &mut angles,
                        scratch.as_mut_ptr(),
                        self.constants.as_ptr(),
                    );
                }
                // A fold, unlike `any`, has no early exit, and so compiles to vector instructions.
                let is_too_large = |angle: f64| angle > LARGEST_ANGLE;
                let or_too_large = |found: bool, &angle: &f64| found | is_too_large(angle);
                if self.has_angles && angles.0.iter().fold(false, or_too_large) {
                    let lanes = (0..LANES).filter(|&lane| is_too_large(angles.0[lane]));
                    self.interpret(inputs, outputs, lanes);
                }
            }
        });
    }

    /// Evaluates these lanes of one block in the interpreter.
    #[cold]
    fn interpret(
        &self,
        inputs: &[Lanes],
        outputs: &mut [Lanes],
        lanes: impl Iterator<Item = usize>,
    ) {
        for lane in lanes {
            let point: Vec<f64> = inputs.iter().map(|input| input.0[lane]).collect();
            for (output, value) in outputs.iter_mut().zip(self.tape.evaluate(&point)) {
                output.0[lane] = value;
            }
        }
    }

    pub fn evaluate(&self, points: &Points) -> Points {
        let mut results = Points::blank(self.tape.outputs.len(), points.len());
        self.run(points.lanes(), results.lanes_mut());
        results
    }
}

/// How the wide path calls the maths library: `result[k] = function(a[k])`, or `function(a[k], b[k])` if `b` is not
/// null.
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
    type OfOne = extern "C" fn(f64) -> f64;
    type OfTwo = extern "C" fn(f64, f64) -> f64;
    for lane in 0..count {
        // SAFETY: as the caller promises. The result may share a place with an argument, which is read first.
        unsafe {
            *result.add(lane) = if b.is_null() {
                transmute::<*const u8, OfOne>(function)(*a.add(lane))
            } else {
                transmute::<*const u8, OfTwo>(function)(*a.add(lane), *b.add(lane))
            };
        }
    }
}
