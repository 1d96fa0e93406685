"""The public names. `lazy_loader` reads this file, and imports each when it is first used."""

from .corpus.download import download as download
from .diarization.diarize import diarize as diarize
from .diarization.live.listening import listen as listen
from .diarization.timeline import timeline as timeline
from .experiment.runs.demo import demo as demo
from .experiment.runs.poison import poison as poison
from .experiment.runs.reproduce import reproduce as reproduce
from .experiment.runs.sweep import sweep as sweep
from .mixture.estimators.classical import GaussianMixture as GaussianMixture
from .mixture.estimators.qem_gaussian import QEMGaussianMixture as QEMGaussianMixture
from .mixture.estimators.qem_mixture import QEMMixture as QEMMixture
from .speakers.comparison import compare as compare
from .speakers.embedding import embed as embed
from .speakers.enrolment.background import add_background as add_background
from .speakers.enrolment.editing import remove_speaker as remove_speaker
from .speakers.enrolment.editing import rename_speaker as rename_speaker
from .speakers.enrolment.enrolling import enroll as enroll
from .speakers.enrolment.training import train as train
from .speakers.evaluation.testing import evaluate as evaluate
from .speakers.recognition import identify as identify
from .speakers.recognition import verify as verify
from .speakers.resources import resources as resources
from .speakers.store.model_file import load_model as load_model
from .version import __version__ as __version__
