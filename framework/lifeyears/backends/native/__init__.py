"""The native back end: one fused kernel for a model's chains, written as LLVM code that runs many lanes at once.
A lane is a person in a draw. Formulas become `values`, chains a `network`, and both a `kernel` for the `machine`."""
