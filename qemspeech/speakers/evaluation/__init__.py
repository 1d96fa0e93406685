"""Measuring models: accuracy, detection errors and the paper's quantities."""
