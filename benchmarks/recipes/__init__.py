"""Recipes that lay out the benchmarks' corpora from public downloads. See docs/internals/corpora.md."""
