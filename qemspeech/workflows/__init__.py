"""The jobs that run from recordings to files, through the diarizer, the transcript and the page."""
