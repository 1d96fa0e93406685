"""One reader for each way of keeping recordings. Each gives a `Corpus`."""
