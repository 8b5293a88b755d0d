import pytest
from cases import CASES, WITH_COVARIATES

import sm_extremes as sme


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


@pytest.fixture(params=WITH_COVARIATES)
def covariate_case(request):
    return CASES[request.param]


@pytest.fixture(scope="session")
def portpirie():
    return sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
