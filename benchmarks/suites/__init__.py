"""A module for each suite, whose ``main`` takes the options of the command."""
