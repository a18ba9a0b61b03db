import gc

import pytest_asyncio

from tests.bench import site_of
from tests.opcua.rig import serve, small_tower_document
from tests.support import free_port


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def served(request, tmp_path_factory):
    """A server takes two seconds to build, so a module shares one. OPCUA there sets [opcua]."""
    document = small_tower_document(port=free_port(), **getattr(request.module, "OPCUA", {}))
    async with serve(site_of(None, tmp_path_factory.mktemp("site"), **document)) as rig:
        gc.freeze()
        yield rig
    gc.unfreeze()


@pytest_asyncio.fixture(loop_scope="module")
async def rig(served):
    yield served
    await served.restore()
