"""Products of cones, with a module or a folder for each kind."""
