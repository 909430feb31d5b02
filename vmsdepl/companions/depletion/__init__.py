"""Leslie, DeLury, maximum likelihood and censored Leslie."""
