"""The names that options take. They live apart so that `--help` lists them without importing NumPy."""

COVARIANCES = ("diag", "full", "tied", "spherical", "soft-kmeans")
ESTIMATES = ("ml", "map")
STARTS = ("kmeans", "k-means++", "random", "hac", "cem", "small-em", "q-means")
NOISES = ("truncated", "l2", "linf", "subsample")
FEATURES = ("paper", "librosa")
EXPORTS = ("rttm", "srt", "vtt", "txt", "csv", "docx", "eaf", "textgrid", "audacity", "json")
