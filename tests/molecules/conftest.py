from types import SimpleNamespace

import paper_rlma
import pytest
from revlattice.compiler.errors import StateError
from revlattice.compiler.ir.lattice import TRIANGULAR
from revlattice.compiler.ir.layer import Layer


@pytest.fixture(scope="session")
def rlma():
    def check_size(size):
        if any(side < 4 or side % 4 for side in size):
            raise StateError("each side must be a multiple of 4")

    layers = [
        Layer(
            "type",
            (0, 1, 2, 3),
            labels=("vacuum", "water", "hydrophilic", "oil"),
            colours=("#FFFFFF", "#56B4E9", "#D55E00", "#F0C400"),
        ),
        Layer("orientation", tuple(range(6))),
        Layer("tke", (-1, 0, 1), 3),
        Layer("rke", (-1, 0, 1)),
        Layer("bonds", (0, 1), 6),
        Layer("heat", tuple(range(9)), 6),
        Layer("preferred", tuple(range(6))),
    ]
    return SimpleNamespace(
        name="rlma",
        lattice=TRIANGULAR,
        layers={layer.name: layer for layer in layers},
        check_size=check_size,
        conserved=lambda state: {"energy": paper_rlma.energy(state)},
    )
