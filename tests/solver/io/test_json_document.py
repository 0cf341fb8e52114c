import pytest

from fire_patrol.solver import InputError
from fire_patrol.solver.io.json_document import JsonNode


def test_null_and_missing_keys_raise_different_errors():
    costs = JsonNode({"costs": {"base": None}}, "", {}).get("costs")
    with pytest.raises(InputError, match=r"'costs\.base' is null"):
        costs.get("base")
    with pytest.raises(InputError, match=r"'costs\.route' is missing"):
        costs.get("route")
    assert costs.get("base", 5).value == 5
