import pytest

from servers import Stack, isolate

# Our servers live for minutes, and Java's optimising compiler would double their processor time.
QUICK_JAVA = (
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)


@pytest.fixture(scope="session", autouse=True)
def _isolated_session(tmp_path_factory):
    """Fixtures that outlive one test are kept from the developer's servers too."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        isolate(monkeypatch, tmp_path_factory.mktemp("no-stack"))
        monkeypatch.setenv("JAVA_TOOL_OPTIONS", QUICK_JAVA)
        yield


@pytest.fixture(autouse=True)
def _isolated_test(monkeypatch, tmp_path_factory):
    isolate(monkeypatch, tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="session")
def bare_stack(tmp_path_factory):
    """Neo4j and the broker, with no migration, worker or watcher."""
    with Stack(tmp_path_factory.mktemp("bare-stack")) as started:
        started.start_servers()
        yield started


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """Everything, with two workers."""
    with Stack(tmp_path_factory.mktemp("stack")) as started:
        started.up(workers=2)
        yield started
