"""A parallel interior-point solver for linear programs, after pPCx.

T. F. Coleman, C. Sun and M. Wagner, "pPCx: Solving Linear Programs in Parallel" (1997).
Only `linprog` is public.
"""

from bbopt_lp.api import linprog

__all__ = ["linprog"]
