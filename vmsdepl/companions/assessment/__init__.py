"""The stage-structured assessment of Damiano and Wilberg (2019)."""
