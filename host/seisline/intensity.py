"""Instrumental intensity, from peak ground motion."""

import math

# Worden, Gerstenberger, Rhoades and Wald (2012), BSSA 102(1), table 1: two lines in the logarithm of cm/s2, or of cm/s.
_BY_PGA, _BY_PGV = ((1.78, 1.55), (-1.60, 3.70)), ((3.78, 1.47), (2.89, 3.16))


def intensity_of(pga_m_s2: float, pgv_m_s: float) -> float:
    """Modified Mercalli: the mean of what each says."""
    both = (
        max(constant + slope * math.log10(max(100 * peak, 1e-9)) for constant, slope in lines)
        for peak, lines in ((pga_m_s2, _BY_PGA), (pgv_m_s, _BY_PGV))
    )
    return min(max(sum(both) / 2, 1.0), 10.0)
