"""A model with smooth maps: an affine model, whose further variables are functions of the rest."""
