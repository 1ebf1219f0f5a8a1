"""Catalogue methods against figures that were computed apart, in 200-bit arithmetic."""

import pytest
from harness import as_json

# The order, the principal error norm, and the real and imaginary stability intervals.
KNOWN = {
    "carpenter_kennedy4": (4, 0.005733373, 4.656757, 3.340718),
    "niegemann12": (4, 0.002088312, 4.046504, 10.95379),
    "niegemann13": (4, 0.001238231, 10.92616, 6.549102),
    "niegemann14": (4, 0.0006748743, 18.52147, 6.079328),
    "toulorge_rkc73": (3, 0.005224656, 8.392894, 3.305925),
    "toulorge_rkc84": (4, 0.003098977, 8.358396, 4.570738),
    "toulorge_rkf84": (4, 0.002538253, 7.890854, 4.575975),
    "stanescu_habashi6": (4, 0.00334409, 3.46701, 1.654626),
    "berland_rk46nl": (4, 0.001932115, 4.071051, 3.815986),
    "ssp10_4": (4, 0.002211224, 13.91705, 4.921453),
    "ssp5_4": (4, 0.006438659, 5.331473, 3.278356),
    "vern6": (6, 1.446174e-06, 4.855274, 2.5842),
    "vern7": (7, 1.675585e-05, 4.640024, 0),
    "vern8": (8, 2.827866e-07, 5.864113, 0),
    "vern9": (9, 3.490533e-07, 4.476173, 2.756965),
    "vern7_2024": (7, 3.389336e-06, 4.910801, 4.437367),
    "tsitpap8": (8, 7.348655e-07, 5.906883, 2.914891),
    "feagin10": (10, 2.189217e-05, 2.527945, 1.154018),
    "feagin12": (12, 1.367113e-07, 3.011315, 1.063041),
    "stepanov10": (10, 3.496617e-06, 4.429318, 0),
}


@pytest.mark.parametrize("name", KNOWN)
def test_analyze_gives_the_known_figures(name):
    found = as_json("analyze", name)
    keys = ["principal_error_norm", "real_stability_interval", "imaginary_stability_interval"]
    assert [found[key] for key in ["order", *keys]] == pytest.approx(KNOWN[name], rel=2e-6)
