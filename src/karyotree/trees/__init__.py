"""What every tree method shares: edits, neighbour joining and agreement."""
