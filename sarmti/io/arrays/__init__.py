"""Numeric arrays in MAT, NumPy and HDF5 files, read by block."""
