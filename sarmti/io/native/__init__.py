"""The library's own HDF5 files."""
