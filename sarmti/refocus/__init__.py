"""The velocity of a moving target from its smear or its phase, and its sharp image."""
