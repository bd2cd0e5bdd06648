"""Range-Doppler maps, clutter suppression, CFAR detection and clustering."""
