import shutil

import pytest

from tests.api.processes import Server


@pytest.fixture(scope="session")
def synthetic_zip(tmp_path_factory):
    """Three small days of SYNTH, beside the folder `pairs` that the zip was made from."""
    from lob import SyntheticMarket

    folder = tmp_path_factory.mktemp("market")
    SyntheticMarket(events=3000, levels=5).write_lobster(folder / "pairs", days=3)
    shutil.make_archive(folder / "synth", "zip", folder / "pairs")
    return folder / "synth.zip"


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory, synthetic_zip):
    """A server that holds SYNTH. Its tests are in the xdist group "service", and leave SYNTH as it is."""
    with Server(tmp_path_factory.mktemp("served"), import_dir=synthetic_zip.parent) as server:
        server.result(server.upload(synthetic_zip))
        yield server
