"""Builds a store within a memory budget: number the ids, order the vertices, sort, and write."""
