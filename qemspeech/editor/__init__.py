"""The page: one HTML file on which to listen to each voice, and name it."""
