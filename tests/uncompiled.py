"""PyTensor modes that spare the tests a compiler."""

from pytensor.compile.mode import Mode

REWRITTEN = Mode("py", "fast_run").excluding("fusion", "inplace")
"""With the rewrites, which could undo a formula's care."""
PLAIN = Mode("py", None)
