"""The cells of a grid of settings, and what they show."""
