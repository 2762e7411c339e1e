"""The one reader of users' tables, under market data, logs of fills and schedules alike.

`files` tells a file's container and encoding, and `headers` its delimiter and titles. A table is then
streamed (`batches`) or held whole (`sheets`). Either gives an `InputColumn`, which `numbers`, `times` and
`sides` read. What the columns mean is for the caller to say.
"""
