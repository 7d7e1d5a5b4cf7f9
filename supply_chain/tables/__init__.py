"""From a file as its user saved it to typed columns: unpack, decode, find the table, read its cells."""
