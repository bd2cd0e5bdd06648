"""Association, track management and the track database."""
