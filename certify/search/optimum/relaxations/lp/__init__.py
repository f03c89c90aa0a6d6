"""The LP in the monomials: rows, McCormick's planes, tangents and cuts."""
