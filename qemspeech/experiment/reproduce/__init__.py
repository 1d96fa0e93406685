"""The measurements of the paper's experiment, and the verdict on each of its claims."""
