"""Runs a compiled model. It binds people and settings, draws samples, and splits the work into chunks."""
