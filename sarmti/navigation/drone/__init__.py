"""Navigation of a drone: a strapdown IMU, satellite fixes, and reflectors that each have their own range."""
