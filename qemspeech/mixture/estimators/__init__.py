"""The scikit-learn face of the EM loop."""

from qemspeech.mixture.estimators.qem import QEMGaussianMixture, QEMMixture

__all__ = ["QEMGaussianMixture", "QEMMixture"]
