"""What is known of a recording, as plain data: the document, its edits and its formats. Nothing here needs a model."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
