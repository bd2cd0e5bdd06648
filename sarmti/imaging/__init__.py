"""Range compression, image formers, autofocus, ISAR, speckle filters and image quality."""
