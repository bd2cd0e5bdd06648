"""The streaming chain from echoes to ships on the map."""
