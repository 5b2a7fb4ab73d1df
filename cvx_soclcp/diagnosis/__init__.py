"""Which of the paper's sufficient conditions hold for a problem, and what follows from them."""
