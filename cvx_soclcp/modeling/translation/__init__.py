"""From the rows and their roles to an `ExtendedSOCLCP`, and from its points back."""
