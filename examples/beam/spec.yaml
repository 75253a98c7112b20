variables:
  width:  {start: 30, lower: 5, upper: 60}
  height: {start: 60, lower: 10, upper: 90}
simulator:
  command: python3 beam.py beam.inp beam.out
  copy: [beam.py]
  inputs:
    beam.inp: {template: beam.inp.tpl}  # holds {{ width:F10.3 }} and {{ height:F10.3 }}
  outputs:
    mass:   {file: beam.out, after: TOTAL MASS}
    stress: {file: beam.out, after: MAX STRESS}
    sag:    {file: beam.out, after: TIP SAG}
minimize: mass
constraints: [stress <= 250, sag <= 12, height <= 4 * width]
stop: {evaluations: 50}
