"""The polytope of a matroid, and the ways of finding its violated rank inequalities."""
