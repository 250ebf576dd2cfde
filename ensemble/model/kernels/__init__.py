"""What compiled code is built from: the JIT policy, LLVM operations and random numbers."""
