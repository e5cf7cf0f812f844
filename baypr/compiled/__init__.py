"""Compilation of the formulas to machine code, which runs faster than NumPy or PyTensor.

A formula is run once on symbols, which record its operations as a graph (``expressions``).
``gradients`` differentiates the graph. ``assembly`` writes it as LLVM vector instructions, using
the exp and log in ``elementary``. ``machine`` compiles and loads these, with the help of ``cache``
and ``object_files``.

A compiled formula is called a *kernel*. A ``Kernel`` (``kernel``) sums over the rows of the data,
and a ``RowKernel`` (``rowwise``) returns a result for each row. ``callbacks`` lets the nutpie
sampler call a kernel directly. A vector instruction works on several numbers at once, and each
position in the vector is called a *lane*.
"""
