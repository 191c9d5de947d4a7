"""The tree of copy-number events.

By default it is read off the one history (`infer`). The other modules are CONET: its
`candidates`, its model (`mixture`, `scoring`, `penalty`), `moves` and `sampler`.
"""
