import pickle

import pytest
from asyncua.server.internal_server import InternalServer


class _CopiedOnUse(dict):
    """One server's own view of the standard nodes."""

    def __init__(self, pickled):
        self._pickled = pickled

    def __missing__(self, node_id):
        self[node_id] = pickle.loads(self._pickled[node_id])
        return self[node_id]

    def __contains__(self, node_id):
        return super().__contains__(node_id) or node_id in self._pickled

    def get(self, node_id, default=None):
        return self[node_id] if node_id in self else default  # noqa: SIM401


_standard_nodes = {}


@pytest.fixture(autouse=True)
def quick_opcua_start(monkeypatch):
    """asyncua takes over a second to build its standard nodes, so the tests build them once."""
    build = InternalServer.load_standard_address_space

    async def load(server, shelf_file=None):
        if not _standard_nodes:
            await build(server)
            _standard_nodes.update({k: pickle.dumps(v) for k, v in server.aspace._nodes.items()})
        server.aspace._nodes = _CopiedOnUse(_standard_nodes)

    monkeypatch.setattr(InternalServer, "load_standard_address_space", load)
