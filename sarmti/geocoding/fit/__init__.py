"""From sightings to ships: rigid bodies, their ambiguities, motion and hulls. Not public."""
