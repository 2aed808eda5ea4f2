import pytest

import webng

QUIET = {"progress": False, "seed": 1, "threads": 1, "replicas": 16}


@pytest.fixture(scope="session")
def exmisa(bngl, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "exmisa.h5"
    return webng.run(bngl / "exmisa.bngl", output=path, explore=100, iterations=100, **QUIET)


@pytest.fixture(scope="session")
def switch(bngl, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "switch.h5"
    regions = {"source": "x<=100", "target": "x>=400"}
    return webng.rate(bngl / "schlogl.bngl", output=path, explore=400, iterations=300, **regions, **QUIET)
