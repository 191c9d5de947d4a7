"""The model of CONET, on the steps in the counts at the candidates, and its samplers."""
