"""The only place that turns positions into channel gains.

A `PathLoss` gives each link's `Losses` from its geometry. A `Channel` adds the links' `Luck` (line of sight, shadowing
and fading) to get the gains. `Dynamics` say how that luck changes as devices move.
"""
