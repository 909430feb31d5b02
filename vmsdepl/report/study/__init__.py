"""The pages of ``run`` and ``effort``."""
