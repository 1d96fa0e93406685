"""The distributions that a mixture can be made of, and their priors."""
