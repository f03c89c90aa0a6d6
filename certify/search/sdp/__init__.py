"""One exact SDP solver: it finds rational PSD matrices that meet linear equations.

`solve` has the method. A float solve (`interior_point`) gives the deepest solution. If that is
singular, `faces` recognises its range as a rational subspace and the solve is repeated there.
Then `rounding` makes it exact, and `shortening` makes it short. Room that is too small for
floats is found by `magnifying`.
"""
