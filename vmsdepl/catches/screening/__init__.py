"""Holds each vessel's catches against its own towing and its neighbours' catches. Start at ``screen``.

These files share one kind of frame, called ``catches``, with a row for each tow or report: ``vessel_id``, ``trip``,
``start`` and ``stop`` (seconds since 1970), ``catch``, ``minutes`` of towing in standard gear (0 where that is
unknown), and the middle of that towing, ``x`` and ``y`` (metres).
"""
