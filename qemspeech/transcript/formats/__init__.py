"""A module for each format. Each reads into a `Transcript` or writes from one, and knows no other format."""
