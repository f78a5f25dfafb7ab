"""Limits on what is read, set above real data and below what would exhaust a machine."""

MB = 2**20

FILES = 10_000_000
ARCHIVE_MEMBERS = 1_000_000
ARCHIVE_DEPTH = 3
# A compressed file may expand to the larger of these two. Clinical tables expand 5 to 30 times.
EXPANSION_RATIO = 250
EXPANSION_FLOOR = 100 * MB
# For what cannot be streamed: a JSON document, an unpacked workbook, a file inside an archive
# that needs random access.
WHOLE_FILE = 1024 * MB
LINE = 16 * MB
COLUMNS = 20_000
# Short rows are padded to the header's width. This bounds the result, for a sheet or 4 MB of text.
CELLS = 200_000_000
# For plain tables, which are read whole. The readers of databases stream, and have no such limit.
TABLE_ROWS = 100_000_000
