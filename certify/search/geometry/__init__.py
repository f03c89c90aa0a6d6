"""Domains as polytopes: facets, vertices and triangulations."""
