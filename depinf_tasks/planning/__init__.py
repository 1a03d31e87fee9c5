"""What a next wave of a given size can be expected to show. docs/planning.md has the formulas.

``forecast``    the interval and the detectable change, from numbers alone
``waves``       those numbers from a wave's rows, or from a guess before the first wave
"""
