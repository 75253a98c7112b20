NACA 2412
GDES
TSET {{ thickness:F7.4 }} {{ camber:F7.4 }}
HIGH {{ thickest:F6.3 }} {{ highest:F6.3 }}
EXEC

PANE
OPER
VISC 1e6
ITER 50
ALFA 1
ALFA 3
PACC
polar.txt

CL 1.0

QUIT
