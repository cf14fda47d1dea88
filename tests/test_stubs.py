from tests import stubs
from tests.needs import ROOT


def test_the_generated_stubs_match_the_protos(tmp_path):
    def generated(root):
        return {file.name: file.read_text() for file in (root / "trunkline" / "v1").glob("*_pb2*")}

    stubs.generate(tmp_path)
    assert generated(tmp_path)
    assert generated(ROOT) == generated(tmp_path), "run `make stubs`"
