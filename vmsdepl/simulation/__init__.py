"""Simulated data whose truth is known.

``opening`` is the main one. Its ``skippers`` fish a ``seabed``, and ``records`` are what the fishery writes down;
``under_tracks`` lets real tracks take their place. The other files each make the input of one further method.

A seed gives the same data only while the random numbers are drawn in the same order, so keep that order.
"""
