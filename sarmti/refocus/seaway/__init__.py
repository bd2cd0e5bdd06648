"""Ships that heave, turn and roll: their scatterers, their motion as a rigid body, and their image."""
