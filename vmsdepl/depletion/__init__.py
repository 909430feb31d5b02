"""Estimators that turn a falling catch rate into catchability and abundance."""
