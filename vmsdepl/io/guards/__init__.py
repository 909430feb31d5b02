"""Guards against a table that means something other than it seems to, whatever its headers are called."""
