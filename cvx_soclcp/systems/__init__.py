"""What the methods see: residuals, Jacobians and objectives."""
