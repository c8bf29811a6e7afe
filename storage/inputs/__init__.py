"""Turns users' files and objects into batches of edges, or refuses them with the way to go on."""
