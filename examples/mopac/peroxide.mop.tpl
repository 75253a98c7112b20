PM7 1SCF PRECISE
Hydrogen peroxide

O
O {{ oo:F9.5 }} 1
H {{ oh:F9.5 }} 1 {{ angle:F9.3 }} 1     0.000 0 1 2
H {{ oh:F9.5 }} 1 {{ angle:F9.3 }} 1 {{ dihedral:F9.3 }} 1 2 1 3
