"""From many digits to a number field, and exact solutions in it.

`newton` refines a float solution of polynomial equations, `recognition` finds the field of its
digits, and `semidefinite` rounds PSD matrices there. `field` has the arithmetic.
"""
