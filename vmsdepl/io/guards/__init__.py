"""Guards: each looks at a table that has been read for one kind of fault, and gives a caution that fails a check.

A guard goes by values rather than headers, so that it works on files in any language. The readers apply them.

==================  ==================  ==========================================================================
file                check               the fault
==================  ==================  ==========================================================================
added_rows          ``rows-added``      rows that are added into one catch differ in a column that was not read
unread_columns      ``unread-columns``  a column that was not read explains the catch rate (by ``rate_model``)
raising_factors     ``unread-columns``  such a column looks like the raising factors of subsamples
raising_factors     ``whole-tows``      a raising factor is blank where it may be needed
split_samples       ``whole-tows``      rows that each count as a sample are parts of larger ones
missing_codes       ``whole-tows``      a catch such as 9999 is a code for no value
ledger              ``records-kept``    the rows that were dropped held much of the catch or effort
agreement           ``columns-agree``   two columns that state one thing differ
size_units          ``sizes-known``     some tows' animals were measured in another unit
doubled_table       (a caution only)    every row occurs twice
==================  ==================  ==========================================================================

``values`` and ``wording`` hold what they share.
"""
