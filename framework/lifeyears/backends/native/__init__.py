"""The native back end: one fused kernel for a model's chains, written as LLVM code that runs many lanes at once.
A lane is one person in one draw; formulas become `values`, chains a `network`, and both a `kernel` for the `machine`."""
