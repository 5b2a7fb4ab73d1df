"""Jordan algebra, projections and their derivatives."""
