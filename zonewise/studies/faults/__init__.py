"""The fault campaign: random faults on the twin, and whether the rooms stayed safe."""
