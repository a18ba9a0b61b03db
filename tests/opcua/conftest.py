import pytest_asyncio

from tests.opcua.rig import serve


@pytest_asyncio.fixture(scope="package", loop_scope="session")
async def served(tmp_path_factory):
    """A server takes two seconds to build, so tests share one."""
    async with serve(tmp_path_factory.mktemp("site"), max_sessions=4) as rig:
        yield rig


@pytest_asyncio.fixture(loop_scope="session")
async def rig(served):
    yield served
    await served.restore()
