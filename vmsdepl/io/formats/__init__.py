"""Bytes to raw sheets."""
