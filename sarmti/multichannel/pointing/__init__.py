"""Where the beam points: the attitude correction, the Doppler centroid and the squint."""
