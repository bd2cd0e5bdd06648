"""Land in a survey: the terrain under the tracks, their kinds, and land that no mask declares."""
