"""PyTensor modes that spare the tests a compiler."""

from pytensor.compile.mode import Mode

REWRITTEN = Mode("py", "fast_run").excluding("fusion", "inplace")
"""With the rewrites, which could undo a formula's care."""
PLAIN = Mode("py", None).including("baypr_in_one_pass")
"""With only the rewrite that merges kernels, without which each derivative is compiled apart."""
