"""Where pickles of earlier releases look for the built-in distributions."""

from qemspeech.mixture import Bernoulli, Binomial, Exponential, LogNormal, Multinomial, Poisson

__all__ = ["Bernoulli", "Binomial", "Exponential", "LogNormal", "Multinomial", "Poisson"]
