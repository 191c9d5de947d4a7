# One machine: all its cores, and one bad sample does not stop the others.
# To cap memory, add --resources mem_mb=16000.
cores: all
keep-going: true
