"""CONET's likelihood and sampler, as its paper gives them."""
