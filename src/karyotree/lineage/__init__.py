"""Clones and their lineage.

By default they are read off the one history (`infer`), and `with_reads` and `with_calls`
place variants on them. The other modules are Sc-TUSV-ext, beginning with `published`.
"""
