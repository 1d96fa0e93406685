"""The tables, figures and page of a results folder."""
