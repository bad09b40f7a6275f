"""Circuits that tame and amplify noise, and estimates that remove it."""
