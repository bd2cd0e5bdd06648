"""The constant velocity that focuses a ship best: search, sharpest image and outline."""
