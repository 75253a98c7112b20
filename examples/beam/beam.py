"""A stand-in for a simulator: a steel cantilever with a load at its tip.

Usage: python3 beam.py INPUT OUTPUT. The input has one "NAME = value" on each line.
"""

import sys

MODULUS = 210_000.0  # MPa
DENSITY = 7.85e-6  # kg/mm^3

with open(sys.argv[1], encoding="utf-8-sig") as lines:
    pairs = [line.split("=") for line in lines if line.strip()]
given = {name.strip(): float(value) for name, value in pairs}
length, load, width, height = (given[name] for name in ("LENGTH", "LOAD", "WIDTH", "HEIGHT"))

inertia = width * height**3 / 12
with open(sys.argv[2], "w") as report:
    print("CANTILEVER ANALYSIS", file=report)
    print(f"TOTAL MASS  {DENSITY * length * width * height:14.6f} KG", file=report)
    print(f"MAX STRESS  {load * length * height / 2 / inertia:14.6f} MPA", file=report)
    print(f"TIP SAG     {load * length**3 / (3 * MODULUS * inertia):14.6f} MM", file=report)
