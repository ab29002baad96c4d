"""Turnover from radiocarbon (Perruchoud et al. 1999)."""
