"""The scikit-learn face of the EM loop. Pickles of earlier releases look for the QEM estimators here."""

from qemspeech.mixture.estimators.qem_gaussian import QEMGaussianMixture
from qemspeech.mixture.estimators.qem_mixture import QEMMixture

__all__ = ["QEMGaussianMixture", "QEMMixture"]
