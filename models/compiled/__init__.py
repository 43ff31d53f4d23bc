"""The hot path, from actions to samples of h and their margins, as one pass of compiled code.

Mechanisms, formulas and smooth classifiers are written once, in NumPy. `traced` runs that code on symbols and records
it on a `tape`; `assembler` orders the tape into instructions; and one Numba kernel, `sampling`, runs them through the
`interpreter`. The kernel is the same for every model, so it is compiled once for an installation.
"""
