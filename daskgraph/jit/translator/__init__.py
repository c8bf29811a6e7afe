"""Turns the Python source of a kernel into LLVM IR, for the types of one call.

It walks the syntax tree once, and writes each call of a function out in place. What is known by
then, such as a flag of the operation, is folded, so a branch that cannot run is never written.
Tuples and arrays exist only here: the IR has nothing but numbers and pointers.

Types follow Numba's rules, since a built-in algorithm must mean what a user's copy of it does.
"""
