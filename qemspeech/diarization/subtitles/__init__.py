"""Subtitles: reading cues, giving each its speaker, and writing them again."""
