"""The formulas as machine code.

A formula is run once on symbols, which records it (``expressions``). ``gradients`` differentiates
the record, ``assembly`` writes it as vector instructions, and ``machine`` hands those to LLVM.
A ``Kernel`` sums over rows, and a ``RowKernel`` gives each row's own results.
"""
