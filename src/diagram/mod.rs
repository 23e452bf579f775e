//! Block diagrams: the one description of a control law, which the JIT, the exports and the prover read.
