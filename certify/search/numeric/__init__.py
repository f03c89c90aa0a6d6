"""Floating-point and high-precision solvers. Their output is only ever a hint."""
