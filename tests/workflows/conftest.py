from tests.diarization.conftest import no_hub, tiny  # noqa: F401
