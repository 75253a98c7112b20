"""The LP plugin beside HiGHS, and on several workers."""
