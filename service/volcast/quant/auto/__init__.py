"""The default model, `auto`. docs/auto.md has its equations, and `families/auto.py` its spec.

`prepared_days` fills and bounds a series' days, and makes the features of the *pooled member*: a
regression whose constants all series share. `model` fits the other members to those days, and
`filtered` mixes them all. Every constant comes from one numbered set: see `constants`.
"""
