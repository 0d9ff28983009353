"""R as an oracle for the rows of ``docs/migrating.md``.

``make peers`` runs every case in R and here, and stores R's values in ``values.json``.
``tests/test_peers.py`` compares with the stored values, and so needs no R.
"""
