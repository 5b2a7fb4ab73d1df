"""The problems, as plain arrays, and the residual that scores every answer to them."""
