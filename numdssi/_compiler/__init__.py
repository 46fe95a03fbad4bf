"""From plugin classes to optimised LLVM IR: `frontend`, then `optimise`, with `markers` as their contract."""
