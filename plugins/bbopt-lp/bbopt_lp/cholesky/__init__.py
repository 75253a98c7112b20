"""A supernodal multifrontal Cholesky factorization of A D^2 A', shared among workers."""
