//! A proof that every start in the box comes to rest. `docs/proof.md` states the theorem.
//!
//! | File | Its part of the argument |
//! | --- | --- |
//! | `enclosure` | Sets that hold the exact values of a graph. |
//! | `system` | The closed loop x⁺ = F(x), from the routine that is exported and the plant's step. |
//! | `contraction` | F contracts a small ellipsoid, so all of it converges to one point. |
//! | `flow`, `remainder` | A cell whose image lies in a proven set, after some steps, is proven too. |
//! | `partition` | The record of which cells are proven. |
//!
//! Only those can make a proof wrong. `search` and `trial` choose what to try next, and `sampling` finds starts that fail.

mod budget;
mod contraction;
mod enclosure;
mod error;
mod flow;
mod outcome;
mod partition;
mod prover;
mod remainder;
mod sampling;
mod search;
mod survey;
mod system;
mod trial;

pub use outcome::Proof;
pub use prover::{ProofProgress, ProveOptions, prove};
pub use survey::{Patch, Status, Survey};
